import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, it, vi } from 'vitest';
import { crc32c } from '../../sandbox/index.ts';
import { tempFile } from '../../support/fixtures.ts';
import { payloadFor, IMAGE, pkixSigner } from '../../support/index.ts';
import { desk, KMS_KEY, published } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });

const openssl = (args: string, input: string) => execFileSync('openssl', args.split(' '), { input, stdio: 'pipe' });
const pemOf = ({ privateKey }) => privateKey.export({ type: 'pkcs8', format: 'pem' });

describe('a key file', () => {
  it.each([
    [
      'SEC1 after its parameters',
      (pem) => `${openssl('ecparam -name prime256v1', '').toString()}${openssl('ec', pem).toString()}`,
    ],
    ['DER', (pem) => openssl('ec -outform DER', pem)],
    ['UTF-16 with CRLF', (pem) => Buffer.from(`\uFEFF${pem.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['a compressed point', (pem) => openssl('ec -conv_form compressed', pem)],
    ['encrypted PKCS#8', (pem) => openssl('pkcs8 -topk8 -passout pass:sésame', pem)],
    ['encrypted DER', (pem) => openssl('pkcs8 -topk8 -outform DER -passout pass:sésame', pem)],
    ['encrypted in the old way', (pem) => openssl('ec -aes256 -passout pass:sésame', pem)],
  ])('may be %s', async (_form, convert) => {
    const { signer, attest, stored } = await desk();
    const key = tempFile('key', convert(signer.privateKeyPem));
    expect(await attest(['--key', key], { env: { BOOTGATE_KEY_PASSPHRASE: 'sésame' } })).toMatchObject({ code: 0 });
    expect((await stored())[0].attestation.signatures[0].publicKeyId).toBe(signer.id);
  });

  it('may be a pipe', async () => {
    const { keyFile, attest } = await desk();
    const launcher = ['sh', '-c', 'cat "$0" | "$@"', keyFile];
    expect(await attest(['--key', '/dev/stdin'], { launcher })).toMatchObject({ code: 0, stderr: '' });
  });

  it.each([
    [() => pkixSigner().publicKeyPem, 'is a public key'],
    [() => pemOf(generateKeyPairSync('ed25519')), 'of type ed25519'],
    [() => pemOf(generateKeyPairSync('rsa', { modulusLength: 1024 })), 'of type rsa 1024'],
    [() => pkixSigner().privateKeyPem.slice(0, 120), 'holds no private key'],
    [() => '', 'holds no private key'],
    [() => '-----BEGIN PGP PRIVATE KEY BLOCK-----\n\nAAAA', 'not a whole OpenPGP key'],
  ])('that cannot sign is refused by its cause (%#)', async (content, cause) => {
    const { attest, writes } = await desk();
    expect(await attest(['--key', tempFile('key', content())])).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(cause),
    });
    expect(await writes()).toEqual([]);
  });

  it("that the attestor does not hold is refused, even under one of the attestor's ids", async () => {
    const signer = pkixSigner();
    const { sign, writes } = await desk({ signer, holds: [pkixSigner('ECDSA_P256_SHA256', signer.id)] });
    const { code, stderr } = await sign();
    expect([code, await writes()]).toEqual([2, []]);
    expect(stderr).toContain('public-keys add --attestor=projects/demo-project/attestors/qa');
    expect(stderr).toContain(signer.publicKeyPem);
  });

  it('that the attestor holds under the wrong algorithm is told so', async () => {
    const signer = pkixSigner();
    const pkixPublicKey = { publicKeyPem: signer.publicKeyPem, signatureAlgorithm: 'ECDSA_P384_SHA384' };
    const { sign } = await desk({ signer, holds: [published({ id: 'urn:wrong', pkixPublicKey })] });
    expect(await sign()).toMatchObject({ code: 2, stderr: expect.stringContaining('does not fit ECDSA_P384_SHA384') });
  });
});

describe('a secret', () => {
  it('in an argument is refused, and not repeated', async () => {
    const { signer, attest, sign } = await desk();
    const results = [
      await sign('--passphrase=hunter2'),
      await attest(['--key', signer.privateKeyPem]),
      await attest(['--key', Buffer.from(signer.privateKeyPem).toString('base64')]),
    ];
    expect(results.map(({ code, stderr }) => [code, stderr.slice(10, 38)])).toEqual([
      [2, 'A passphrase is never an arg'],
      [2, '--key takes the name of a fi'],
      [2, '--key takes the name of a fi'],
    ]);
    expect(JSON.stringify(results)).not.toMatch(/hunter2|BEGIN|LS0t/);
  });

  it('comes from its file before the environment, and is never guessed at', async () => {
    const { signer, attest, writes } = await desk();
    const locked = signer.privateKey.export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-256-cbc',
      passphrase: ' two words ',
    });
    const key = ['--key', tempFile('key.pem', locked)];
    const env = { BOOTGATE_KEY_PASSPHRASE: 'two words' };
    expect(await attest(key, { input: ' two words \n' })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no terminal'),
    });
    expect(await attest(key, { env })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('BOOTGATE_KEY_PASSPHRASE does not open'),
    });
    expect(await writes()).toEqual([]);
    const file = ['--passphrase-file', tempFile('passphrase', ' two words \r\n')];
    expect(await attest([...key, ...file], { env })).toMatchObject({ code: 0 });
  });
});

describe('Cloud KMS', () => {
  async function kmsDesk(options?, algorithm = 'EC_SIGN_P256_SHA256') {
    const world = await desk(options);
    await world.sandbox.putKmsKey(KMS_KEY, algorithm, world.signer.privateKeyPem);
    return { ...world, sign: (key = KMS_KEY) => world.attest(['--key', key]) };
  }

  async function replies(signer) {
    const signature = await signer.sign(payloadFor(IMAGE));
    const pem = signer.publicKeyPem;
    return {
      '/publicKey': { name: KMS_KEY, algorithm: 'EC_SIGN_P256_SHA256', pem, pemCrc32c: crc32c(Buffer.from(pem)) },
      ':asymmetricSign': {
        name: KMS_KEY,
        signature: signature.toString('base64'),
        signatureCrc32c: crc32c(signature),
        verifiedDigestCrc32c: true,
      },
    };
  }

  it.each([
    ['/publicKey', { pemCrc32c: '1' }, 'checksum does not match'],
    ['/publicKey', { name: `${KMS_KEY}0` }, 'names another key'],
    [':asymmetricSign', { signatureCrc32c: '1' }, 'checksum does not match'],
    [':asymmetricSign', { signatureCrc32c: undefined }, 'checksum does not match'],
    [':asymmetricSign', { verifiedDigestCrc32c: undefined }, 'did not confirm'],
    [':asymmetricSign', { name: KMS_KEY.replace('demo', 'other') }, 'names another key'],
  ])('%s with %j is tried three times, and no more', async (path, damage, cause) => {
    const { sandbox, signer, sign, stored } = await kmsDesk();
    await sandbox.addFault({ path, times: 5, body: JSON.stringify({ ...(await replies(signer))[path], ...damage }) });
    expect(await sign()).toMatchObject({ code: 3, stderr: expect.stringContaining(cause) });
    expect([(await sandbox.requests(path)).length, await stored()]).toEqual([3, []]);
    expect(await sign()).toMatchObject({ code: 0 });
  });

  it('rides out an outage and a request that was damaged on its way', async () => {
    const { sandbox, sign } = await kmsDesk();
    const error = { message: 'The checksum in field digest_crc32c did not match the data in field digest.' };
    await sandbox.addFault({ path: ':asymmetricSign', times: 1, status: 503 });
    await sandbox.addFault({ path: ':asymmetricSign', times: 1, status: 400, body: JSON.stringify({ error }) });
    expect(await sign(`//cloudkms.googleapis.com/v1/${KMS_KEY}`)).toMatchObject({ code: 0 });
  });

  it('stores no signature that the verifier refuses, whatever its checksum says', async () => {
    const { sandbox, sign, stored } = await kmsDesk();
    const path = ':asymmetricSign';
    await sandbox.addFault({ path, body: JSON.stringify((await replies(pkixSigner()))[path]) });
    expect(await sign()).toMatchObject({ code: 3, stderr: expect.stringContaining('No VM would accept') });
    expect(await stored()).toEqual([]);
  });

  it('is not asked to sign with a key that the attestor lacks', async () => {
    const { sign, writes } = await kmsDesk({ holds: [pkixSigner()] });
    expect(await sign()).toMatchObject({ code: 2, stderr: expect.stringContaining(`qa --keyversion=${KMS_KEY}\n`) });
    expect(await sign(KMS_KEY.replace('/cryptoKeyVersions/1', ''))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('not a Cloud KMS key version'),
    });
    expect(await writes()).toEqual([]);
  });

  it('is not asked to sign with another padding than the attestor expects', async () => {
    const { sign, writes } = await kmsDesk({ signer: pkixSigner('RSA_PSS_2048_SHA256') }, 'RSA_SIGN_PKCS1_2048_SHA256');
    expect(await sign()).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('holds this key as RSA_PSS_2048_SHA256'),
    });
    expect(await writes()).toEqual([]);
  });
});
