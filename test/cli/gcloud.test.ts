import { expect, it, vi } from 'vitest';
import { PROJECT } from '../sandbox/index.ts';
import { tempFile } from '../support/fixtures.ts';
import { gcloudSandbox, type GcloudSandbox } from '../support/gcloud.ts';
import { gpgKey } from '../support/gpg.ts';
import { IMAGE, payloadFor, pkixSigner, runBootgate } from '../support/index.ts';

vi.setConfig({ testTimeout: 300_000 });

const ATTESTOR = `projects/${PROJECT}/attestors/build`;
const BINAUTHZ = ['container', 'binauthz'];
const TARGET = [`--attestor=${ATTESTOR}`, `--artifact-url=${IMAGE}`];

async function createAttestor({ sandbox, gcloud }: GcloudSandbox, ...keyFlags: string[]) {
  await sandbox.putNote(`projects/${PROJECT}/notes/built`);
  const note = ['--attestation-authority-note=built', `--attestation-authority-note-project=${PROJECT}`];
  await gcloud(...BINAUTHZ, 'attestors', 'create', 'build', ...note);
  await gcloud(...BINAUTHZ, 'attestors', 'public-keys', 'add', '--attestor=build', ...keyFlags);
}

async function verify({ sandbox, launcher }: GcloudSandbox) {
  const config = tempFile('config.json', { image: IMAGE, attestors: [ATTESTOR], endpoints: sandbox.endpoints });
  const { code, stdout } = await runBootgate(['verify', '--json', '--config', config], { env: sandbox.env, launcher });
  return { code, reason: JSON.parse(stdout).checks[0].reason };
}

it('admits an image that gcloud and gpg attested', async (context) => {
  const world = await gcloudSandbox(context);
  const key = gpgKey(context, { algorithm: 'rsa3072' });
  await createAttestor(world, `--pgp-public-key-file=${tempFile('key.asc', key.exported())}`);
  expect(await verify(world)).toEqual({ code: 1, reason: 'no-attestation' });

  const payload = await world.gcloud(...BINAUTHZ, 'create-signature-payload', `--artifact-url=${IMAGE}`);
  expect(payload).toBe(payloadFor(IMAGE).toString());
  const signature = tempFile('signature.asc', key.gpg(['--armor', '--sign'], Buffer.from(payload)));
  const signatureFlags = [`--signature-file=${signature}`, `--public-key-id=${key.fingerprint}`];
  await world.gcloud(...BINAUTHZ, 'attestations', 'create', ...TARGET, ...signatureFlags);
  expect(await verify(world)).toEqual({ code: 0, reason: 'attested' });

  await world.sandbox.setPaging({ emptyPages: 1 });
  const listed = await world.gcloud(...BINAUTHZ, 'attestations', 'list', ...TARGET, '--format=value(resourceUri)');
  expect(listed).toBe(`${IMAGE}\n`);
});

it('admits an image that gcloud signed through KMS, in the DSSE encoding', async (context) => {
  const world = await gcloudSandbox(context);
  const version = `projects/${PROJECT}/locations/global/keyRings/ring/cryptoKeys/key/cryptoKeyVersions/1`;
  await world.sandbox.putKmsKey(version, 'EC_SIGN_P256_SHA256', pkixSigner().privateKeyPem);
  // Without the override, gcloud would put the sandbox's address into the id.
  const keyFlags = [`--keyversion=${version}`, `--public-key-id-override=//cloudkms.googleapis.com/v1/${version}`];
  await createAttestor(world, ...keyFlags);
  await world.gcloud(
    'beta',
    ...BINAUTHZ,
    'attestations',
    'sign-and-create',
    ...TARGET,
    ...keyFlags,
    '--pae-encode-payload',
  );
  expect(await verify(world)).toEqual({ code: 0, reason: 'attested' });
});
