import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { gpgKey, gpgTime, type GpgKey } from '../../support/gpg.ts';
import { daysAgo } from '../../support/index.ts';
import { detached, reasonFor, PAYLOAD } from './verify.ts';

vi.setConfig({ testTimeout: 120_000 });

function judgeWith(key: GpgKey, signature: Buffer) {
  return reasonFor(detached(key.fingerprint, signature), { asciiArmoredPgpPublicKey: key.exported() });
}

const FORMS = [
  '--armor --sign',
  '--sign',
  '--armor --sign --textmode',
  '--armor --sign --compress-algo none',
  '--armor --sign --compress-algo zlib',
  '--armor --sign --compress-algo bzip2',
  '--armor --detach-sign',
  '--armor --detach-sign --textmode',
  '--detach-sign',
  '--clearsign',
];

it.for(['rsa2048', 'ed25519', 'nistp256'])('verifies every form that gpg makes with %s', async (algorithm, context) => {
  const key = gpgKey(context, { algorithm });
  for (const form of FORMS) expect(await judgeWith(key, key.gpg(form.split(' '), PAYLOAD)), form).toBe('verified');
});

it('verifies a signing subkey of a key that only certifies', async (context) => {
  const key = gpgKey(context, { usage: 'cert' });
  key.gpg(['--quick-add-key', key.fingerprint, 'ed25519', 'sign']);
  expect(await judgeWith(key, key.gpg(['--sign'], PAYLOAD))).toBe('verified');
});

it('refuses SHA-1 and RIPEMD-160 in every form', async (context) => {
  const key = gpgKey(context, { algorithm: 'rsa2048' });
  for (const hash of ['SHA1', 'RIPEMD160']) {
    for (const form of ['--sign', '--detach-sign', '--clearsign']) {
      const signature = key.gpg(['--digest-algo', hash, form], PAYLOAD);
      expect(await judgeWith(key, signature), `${hash} ${form}`).toBe('weak-algorithm');
    }
  }
});

it('refuses a 1024-bit RSA key', async (context) => {
  const key = gpgKey(context, { algorithm: 'rsa1024' });
  expect(await judgeWith(key, key.gpg(['--sign'], PAYLOAD))).toBe('weak-algorithm');
});

it('refuses an expired signature', async (context) => {
  const key = gpgKey(context, { created: daysAgo(10) });
  const signature = key.gpg([...gpgTime(daysAgo(5)), '--default-sig-expire', '1d', '--sign'], PAYLOAD);
  expect(await judgeWith(key, signature)).toBe('signature-expired');
});

it('refuses an expired key, and accepts its old signature once the key is extended', async (context) => {
  const key = gpgKey(context, { created: daysAgo(10), expires: '7d' });
  const signature = key.gpg([...gpgTime(daysAgo(5)), '--sign'], PAYLOAD);
  expect(await judgeWith(key, signature)).toBe('key-expired');
  key.gpg(['--quick-set-expire', key.fingerprint, '1y']);
  expect(await judgeWith(key, signature)).toBe('verified');
});

it('does the same for a subkey', async (context) => {
  const key = gpgKey(context, { created: daysAgo(10), usage: 'cert' });
  key.gpg([...gpgTime(daysAgo(9)), '--quick-add-key', key.fingerprint, 'ed25519', 'sign', '7d']);
  const signature = key.gpg([...gpgTime(daysAgo(5)), '--sign'], PAYLOAD);
  expect(await judgeWith(key, signature)).toBe('key-expired');
  const subkey = [
    ...key
      .gpg(['--with-colons', '--list-keys'])
      .toString()
      .matchAll(/^fpr:+(\w+):/gm),
  ].at(-1)![1]!;
  key.gpg(['--quick-set-expire', key.fingerprint, '1y', subkey]);
  expect(await judgeWith(key, signature)).toBe('verified');
});

it('refuses a key that was extended after it signed, and has expired again', async (context) => {
  const key = gpgKey(context, { created: daysAgo(10), expires: '7d' });
  const signature = key.gpg([...gpgTime(daysAgo(5)), '--sign'], PAYLOAD);
  key.gpg([...gpgTime(daysAgo(4)), '--quick-set-expire', key.fingerprint, '2d']);
  expect(await judgeWith(key, signature)).toBe('key-expired');
});

it('refuses a key once its revocation certificate is imported', async (context) => {
  const key = gpgKey(context);
  const signature = key.gpg(['--sign'], PAYLOAD);
  const certificate = readFileSync(join(key.home, 'openpgp-revocs.d', `${key.fingerprint}.rev`), 'utf8');
  key.gpg(['--import'], Buffer.from(certificate.replace(':-----BEGIN', '-----BEGIN')));
  expect(await judgeWith(key, signature)).toBe('key-revoked');
});

it('refuses a signature with a critical notation that it does not know', async (context) => {
  const key = gpgKey(context);
  const signature = key.gpg(['--sig-notation', '!only@example.com=staging', '--sign'], PAYLOAD);
  expect(await judgeWith(key, signature)).toBe('bad-signature');
});
