// What `attest` sends, against what gcloud 528 sent for the same image, attestor and kind of key.
import { readFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { toSubject } from '../../agent/workstation/attest/signing/payload.ts';
import { tempFile } from '../support/fixtures.ts';
import { pgpSigner, pkixSigner } from '../support/index.ts';
import { desk } from '../workstation/attest/desk.ts';

vi.setConfig({ testTimeout: 120_000 });

function capture(name: string) {
  const found = JSON.parse(
    readFileSync(new URL(`../../../shared/gcloud-captures/${name}.json`, import.meta.url), 'utf8'),
  );
  const flag = (key: string) => found.command.find((word) => word.startsWith(`--${key}=`))?.slice(key.length + 3);
  return { ...found, flag, posts: found.requests.filter(({ method }) => method === 'POST') };
}

it.each(['20-payload', '21-payload-https', '22-payload-tag-and-digest', '24-payload-docker-io'])('%s', (name) => {
  const { flag, stdout } = capture(name);
  expect(toSubject(flag('artifact-url')).payload.toString()).toBe(stdout);
});

it('23-payload-dockerhub-short, which gcloud refuses, is written out in full', () => {
  const { payload } = toSubject(capture('23-payload-dockerhub-short').flag('artifact-url'));
  expect(payload.toString()).toBe(capture('24-payload-docker-io').stdout);
});

it.each([
  ['30-attest-pgp-rsa-ga', 'pgp'],
  ['31-attest-pgp-rsa-beta-https', 'pgp'],
  ['35-attest-pkix-p256', 'ECDSA_P256_SHA256'],
  ['36-attest-pkix-rsa', 'RSA_SIGN_PKCS1_2048_SHA256'],
  ['40-sign-kms-p256', 'EC_SIGN_P256_SHA256'],
  ['41-sign-kms-p384', 'EC_SIGN_P384_SHA384'],
  ['42-sign-kms-pss', 'RSA_SIGN_PSS_2048_SHA256'],
  ['43-sign-kms-pae', 'EC_SIGN_P256_SHA256'],
  ['45-sign-kms-note-other-project-default-id', 'EC_SIGN_P256_SHA256'],
] as const)('%s', async (name, algorithm) => {
  const { command, flag, posts } = capture(name);
  const theirs = posts.at(-1);
  const [{ publicKeyId }] = theirs.body.attestation.signatures;
  const signer = algorithm === 'pgp' ? await pgpSigner() : pkixSigner(algorithm, publicKeyId);
  const secret = 'privateKeyPem' in signer ? signer.privateKeyPem : signer.privateKey.armor();
  const { sandbox, qa, attest, writes } = await desk();
  await sandbox.putNote(theirs.body.noteName);
  const userOwnedGrafeasNote = { noteReference: theirs.body.noteName, publicKeys: [signer.publicKey] };
  await sandbox.putAttestor({ name: qa.name, userOwnedGrafeasNote });
  if (flag('keyversion')) await sandbox.putKmsKey(flag('keyversion'), algorithm, secret);

  const flags = [
    `--key=${flag('keyversion') ?? tempFile('key', secret)}`,
    ...(command.includes('--pae-encode-payload') ? ['--format=dsse'] : []),
    ...(flag('project') ? [`--project=${flag('project')}`] : []),
  ];
  expect(await attest(flags, { image: flag('artifact-url') })).toMatchObject({ code: 0 });
  const ours = await writes();
  expect(ours.map(({ service, path }) => `/${service}${path}`)).toEqual(posts.map(({ path }) => path));

  // The captures hold no private key, so the signature itself and a PGP key's fingerprint must differ.
  const signatures = [{ publicKeyId: signer.id, signature: expect.stringMatching(/^(?:[\w=-]{4})+$/) }];
  expect(JSON.parse(ours.at(-1)!.body)).toEqual({
    ...theirs.body,
    attestation: { ...theirs.body.attestation, signatures },
  });
  if (flag('keyversion')) {
    const digestOf = ({ digest }) =>
      Object.entries<string>(digest).map(([hash, text]) => [hash, Buffer.from(text, 'base64')]);
    expect(digestOf(JSON.parse(ours[0].body))).toEqual(digestOf(posts[0].body));
  }
});
