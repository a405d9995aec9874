import { generateKeyPairSync } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { parse } from 'yaml';
import { toYaml } from '../../../agent/base/input/yaml.ts';
import { writeFiles } from '../../../agent/workstation/bake/folder.ts';
import { pinAttestors } from '../../../agent/workstation/fleet/pin.ts';
import { tempFile, tempFolder, testSandbox } from '../../support/fixtures.ts';
import { DIGEST } from '../../support/payload.ts';
import { authority, employee } from '../../support/sigstore/company-ca.ts';
import { bundle, pemOf } from '../../support/sigstore/cosign.ts';
import { workflowRun } from '../../support/sigstore/github.ts';
import { newKey, sigstoreInstance } from '../../support/sigstore/instance.ts';
import { world } from '../../trust/signature/sigstore/world.ts';

const VERSION = 'projects/p/locations/global/keyRings/r/cryptoKeys/k/cryptoKeyVersions/1';
const privatePem = ({ privateKey }) => privateKey.export({ type: 'pkcs8', format: 'pem' });

async function withKms(algorithm: string, key: ReturnType<typeof newKey>) {
  const sandbox = await testSandbox();
  await sandbox.putKmsKey(VERSION, algorithm, privatePem(key));
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  vi.stubEnv('GOOGLE_APPLICATION_CREDENTIALS', '');
  vi.stubEnv('CLOUDSDK_CONFIG', tempFolder());
  onTestFinished(() => void vi.unstubAllEnvs());
  return sandbox.endpoints;
}

it('prints signers that admit the image with no file and no Google credentials', async () => {
  const [key, kms, root, instance] = [newKey(), newKey(), authority('root'), sigstoreInstance()];
  const folder = join(tempFolder(), 'desk');
  const signers = [
    { key: 'cosign.pub', annotations: { env: 'prod' } },
    { key: `gcpkms://${VERSION}` },
    { ca: 'root.pem', subject: 'ci@acme.example' },
    { github: 'acme/web' },
    { github: 'acme/web', trustRoot: 'corp' },
    { github: 'acme/web', trustRoot: 'roots.jsonl' },
  ];
  const file = join(folder, 'roots.jsonl');
  const sigstore = { trustRoots: { corp: { file }, default: { file } } };
  await writeFiles(folder, {
    'config.json': JSON.stringify({ signers, sigstore, endpoints: await withKms('EC_SIGN_P256_SHA256', kms) }),
    'cosign.pub': pemOf(key),
    'root.pem': String(root.certificate),
    'roots.jsonl': [sigstoreInstance(), instance].map(({ trustedRoot }) => JSON.stringify(trustedRoot)).join('\n'),
  });
  const { settings, warnings } = await pinAttestors(join(folder, 'config.json'), undefined);
  rmSync(folder, { recursive: true });
  const pinned = parse(toYaml(settings));
  expect([warnings, pinned.signers[0].annotations]).toEqual([[], { env: 'prod' }]);

  const { refer, result } = await world();
  for (const signer of [key, employee(root), workflowRun(instance)])
    refer(bundle(signer, DIGEST, { log: instance, annotations: { env: 'prod' } }));
  expect(await result(undefined, pinned)).toBe('denied unknown-key');
  refer(bundle(kms, DIGEST));
  expect(await result(undefined, pinned)).toBe('admitted attested');
});

it('leaves what it cannot pin as it was written, and says so', async () => {
  const endpoints = await withKms('RSA_SIGN_PSS_2048_SHA256', generateKeyPairSync('rsa', { modulusLength: 2048 }));
  const signers = [{ key: `gcpkms://${VERSION}` }, { key: '/nonexistent/cosign.pub' }, { github: 'acme/web' }];
  expect(await pinAttestors(tempFile('config.json', { signers, endpoints }), undefined)).toEqual({
    settings: { signers },
    warnings: [expect.stringContaining('PSS'), expect.stringContaining('every VM needs that file')],
  });
});

it('never prints a private key', async () => {
  const root = authority('root');
  const file = tempFile('both.pem', String(root.certificate) + privatePem(root));
  for (const signer of [{ key: file }, { ca: file, subject: 'a@b' }, { github: 'a/b', trustRoot: file }]) {
    await expect(pinAttestors(tempFile('config.json', { signers: [signer] }), undefined)).rejects.toThrow(
      /signers\[0\]\.\w+: (?:this holds a private key|its text is not a Sigstore)/,
    );
  }
});
