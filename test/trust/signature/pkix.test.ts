import { constants, generateKeyPairSync, sign } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { readKeyring } from '../../../agent/trust/signature/keys.ts';
import { dsseEncode, PKIX_ALGORITHMS, pkixSigner } from '../../support/index.ts';
import { detached, reasonFor, PAYLOAD, signedBy, withBitFlipped } from './verify.ts';

function pkixKey(publicKeyPem: string, signatureAlgorithm: string, id = 'key') {
  return { id, pkixPublicKey: { publicKeyPem, signatureAlgorithm } };
}

describe.each(PKIX_ALGORITHMS)('%s', { timeout: 120_000 }, (algorithm) => {
  it('verifies a signature of the payload, and one of its DSSE encoding', async () => {
    const signer = pkixSigner(algorithm);
    expect(await reasonFor(await signedBy(signer), signer.publicKey)).toBe('verified');
    expect(await reasonFor(detached(signer.id, await signer.sign(dsseEncode(PAYLOAD))), signer.publicKey)).toBe(
      'verified',
    );
  });

  it('refuses a changed payload and a damaged signature', async () => {
    const signer = pkixSigner(algorithm);
    const good = await signer.sign(PAYLOAD);
    const damaged = [withBitFlipped(good, 9), good.subarray(0, -1), Buffer.alloc(0), Buffer.alloc(good.length, 0xff)];
    const attempts = [
      detached(signer.id, good, Buffer.concat([PAYLOAD, Buffer.from(' ')])),
      ...damaged.map((signature) => detached(signer.id, signature)),
    ];
    for (const attempt of attempts) expect(await reasonFor(attempt, signer.publicKey)).toBe('bad-signature');
  });
});

describe('the algorithm comes from the key', { timeout: 120_000 }, () => {
  it.each([
    ['ECDSA_P256_SHA256', 'ECDSA_P384_SHA384'],
    ['ECDSA_P256_SHA256', 'RSA_PSS_2048_SHA256'],
    ['ECDSA_P256_SHA256', 'ML_DSA_65'],
    ['RSA_PSS_2048_SHA256', 'RSA_PSS_4096_SHA256'],
    ['RSA_PSS_2048_SHA256', 'ECDSA_P256_SHA256'],
    ['ML_DSA_65', 'ECDSA_P256_SHA256'],
    ['ECDSA_P256_SHA256', 'SIGNATURE_ALGORITHM_UNSPECIFIED'],
    ['ECDSA_P256_SHA256', 'constructor'],
  ] as const)('skips a %s key that is declared as %s', async (actual, declared) => {
    const signer = pkixSigner(actual, 'key');
    expect(await reasonFor(await signedBy(signer), pkixKey(signer.publicKeyPem, declared))).toBe('unreadable-key');
  });

  it.each([
    ['RSA_PSS_2048_SHA256', 'RSA_SIGN_PKCS1_2048_SHA256'],
    ['RSA_SIGN_PKCS1_2048_SHA256', 'RSA_PSS_2048_SHA256'],
    ['RSA_PSS_4096_SHA256', 'RSA_PSS_4096_SHA512'],
  ] as const)('refuses a %s signature from the right key, declared as %s', async (actual, declared) => {
    const signer = pkixSigner(actual, 'key');
    expect(await reasonFor(await signedBy(signer), pkixKey(signer.publicKeyPem, declared))).toBe('bad-signature');
  });

  it('refuses a SHA-1 signature from the right key', async () => {
    const signer = pkixSigner();
    expect(await reasonFor(detached(signer.id, sign('sha1', PAYLOAD, signer.privateKey)), signer.publicKey)).toBe(
      'bad-signature',
    );
  });

  it("accepts PSS with Go's salt length as well as KMS's", async () => {
    const signer = pkixSigner('RSA_PSS_2048_SHA256');
    const longSalt = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_MAX_SIGN };
    const signature = sign('sha256', PAYLOAD, { key: signer.privateKey, ...longSalt });
    expect(await reasonFor(detached(signer.id, signature), signer.publicKey)).toBe('verified');
  });
});

describe('a PEM block', () => {
  const signer = pkixSigner('ECDSA_P256_SHA256', 'key');
  const otherCurve = generateKeyPairSync('ec', { namedCurve: 'secp256k1' }).publicKey;

  it('may have CRLF line ends and space around it', async () => {
    const pem = `\n  ${signer.publicKeyPem.replaceAll('\n', '\r\n')}\n`;
    expect(await reasonFor(await signedBy(signer), pkixKey(pem, signer.algorithm))).toBe('verified');
  });

  it.each([
    ['empty', ''],
    ['a private key', signer.privateKeyPem],
    ['two keys', signer.publicKeyPem + pkixSigner().publicKeyPem],
    ['not a key inside', '-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----'],
    ['another curve of the same size', otherCurve.export({ type: 'spki', format: 'pem' }).toString()],
  ])('is skipped when it is %s', async (_, pem) => {
    expect(await reasonFor(await signedBy(signer), pkixKey(pem, signer.algorithm))).toBe('unreadable-key');
  });

  it('is never repeated in the message, since it may be a private key', async () => {
    const { unreadable } = await readKeyring([pkixKey(signer.privateKeyPem, signer.algorithm)]);
    expect(unreadable[0]!.refusal.message).not.toContain(signer.privateKeyPem.split('\n')[1]);
  });
});

describe('DSSE', () => {
  const signer = pkixSigner();
  const encoded = dsseEncode(PAYLOAD, 'application/custom');

  it('takes the type from an envelope, and cannot guess it without one', async () => {
    const signature = detached(signer.id, await signer.sign(encoded));
    expect(await reasonFor({ ...signature, payloadType: 'application/custom' }, signer.publicKey)).toBe('verified');
    expect(await reasonFor({ ...signature, payloadType: 'application/other' }, signer.publicKey)).toBe('bad-signature');
    expect(await reasonFor(signature, signer.publicKey)).toBe('bad-signature');
  });

  it('refuses an envelope whose signature covers the bare payload', async () => {
    const signature = { ...(await signedBy(signer)), payloadType: 'application/custom' };
    expect(await reasonFor(signature, signer.publicKey)).toBe('bad-signature');
  });

  it('reads a stored payload that is itself the encoding, unless its lengths are wrong', async () => {
    expect(await reasonFor(await signedBy(signer, encoded), signer.publicKey)).toBe('verified');
    const padded = Buffer.concat([encoded, Buffer.from(' ')]);
    expect(await reasonFor(await signedBy(signer, padded), signer.publicKey)).toBe('not-a-claim');
  });
});
