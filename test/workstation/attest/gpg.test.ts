import { expect, it, vi } from 'vitest';
import { tempFile } from '../../support/fixtures.ts';
import { gpgKey, gpgTime, type GpgKey } from '../../support/gpg.ts';
import { daysAgo, IMAGE, payloadFor, pgpSigner } from '../../support/index.ts';
import { desk, published } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });

const holding = (key: GpgKey) =>
  desk({ holds: [published({ id: key.fingerprint, asciiArmoredPgpPublicKey: key.exported() })] });
const secretOf = (key: GpgKey, ...how: string[]) => [
  '--key',
  tempFile('secret', key.gpg(how.length > 0 ? how : ['--armor', '--export-secret-keys'])),
];
const addSubkey = (key: GpgKey) => key.gpg(['--quick-add-key', key.fingerprint, 'ed25519', 'sign']);

it.for(['rsa3072', 'ed25519', 'nistp256'])('gpg and verify accept what a %s key signs', async (algorithm, context) => {
  const key = gpgKey(context, { algorithm });
  const { attest, verify, stored } = await holding(key);
  expect(await attest(secretOf(key))).toMatchObject({ code: 0, stderr: '' });
  expect(await verify()).toBe('admitted: attested');

  const [{ publicKeyId, signature }] = (await stored())[0].attestation.signatures;
  const message = Buffer.from(signature, 'base64');
  expect(publicKeyId).toBe(key.fingerprint);
  expect(key.gpg(['--status-fd=1', '--verify'], message).toString()).toContain(`VALIDSIG ${key.fingerprint}`);
  expect(key.gpg(['--decrypt'], message)).toEqual(payloadFor(IMAGE));
});

it('signs with an encrypted subkey alone, exported without armor', async (context) => {
  const key = gpgKey(context, { usage: 'cert' });
  const locked = ['--passphrase', 'open sesame'];
  key.gpg([...locked, '--quick-generate-key', 'locked@example.com', 'ed25519', 'cert']);
  const id = [
    ...key
      .gpg(['--with-colons', '-K', 'locked@'])
      .toString()
      .matchAll(/^fpr:+(\w+)/gm),
  ][0][1];
  key.gpg([...locked, '--quick-add-key', id, 'ed25519', 'sign']);
  const asciiArmoredPgpPublicKey = key.gpg(['--armor', '--export', id]).toString();
  const { attest, verify } = await desk({ holds: [published({ id, asciiArmoredPgpPublicKey })] });
  const secret = secretOf(key, ...locked, '--export-secret-subkeys', id);

  const wrong = await attest(secret, { env: { BOOTGATE_KEY_PASSPHRASE: 'open barley' } });
  expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining('does not open') });
  expect(await attest(secret, { env: { BOOTGATE_KEY_PASSPHRASE: 'open sesame' } })).toMatchObject({ code: 0 });
  expect(await verify()).toBe('admitted: attested');
});

it('passes over a newer subkey that the attestor has not seen', async (context) => {
  const key = gpgKey(context);
  const { attest, verify } = await holding(key);
  addSubkey(key);
  expect(await attest(secretOf(key))).toMatchObject({ code: 0 });
  expect(await verify()).toBe('admitted: attested');
});

it("says that the attestor's copy is out of date when the key was extended only here", async (context) => {
  const key = gpgKey(context, { created: daysAgo(10), expires: '2d' });
  const { attest, writes } = await holding(key);
  expect(await attest(secretOf(key))).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/cannot sign: .*expired/),
  });
  key.gpg([...gpgTime(daysAgo(1)), '--quick-set-expire', key.fingerprint, '1y']);
  expect(await attest(secretOf(key))).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/as the attestor holds it: .*expired/),
  });
  expect(await writes()).toEqual([]);
});

it("finds the attestor's key among several, and refuses a revoked key, a public key and other formats", async () => {
  const [good, revoked, stranger] = await Promise.all([pgpSigner(), pgpSigner({ revoked: true }), pgpSigner()]);
  const { attest, stored } = await desk({ holds: [good, revoked] });
  const file = (...texts: string[]) => ['--key', tempFile('key.asc', texts.join(''))];
  const refused = (cause: string) => ({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
  const publicHalf = good.privateKey.toPublic().armor();

  expect(await attest(file(revoked.privateKey.armor()))).toEqual(refused('revoked'));
  expect(await attest(file(publicHalf))).toEqual(refused('is a public key'));
  expect(await attest([...file(good.privateKey.armor()), '--format=jwt'])).toEqual(refused('cannot sign --format jwt'));
  const unknown = await attest(file(stranger.privateKey.armor()));
  expect(unknown).toEqual(refused('--pgp-public-key-file'));
  expect(unknown.stderr).not.toContain('PRIVATE');
  expect(await stored()).toEqual([]);

  expect(await attest(file(publicHalf, stranger.privateKey.armor(), good.privateKey.armor()))).toMatchObject({
    code: 0,
  });
  expect((await stored())[0].attestation.signatures[0].publicKeyId).toBe(good.id);
});
