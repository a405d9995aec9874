import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import * as openpgp from 'openpgp';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseImage } from '../../../agent/base/image-names/reference.ts';
import { formatFindings } from '../../../agent/cli/output/doctor.ts';
import { toRegistryFailure } from '../../../agent/clients/registry/failures.ts';
import { examine } from '../../../agent/vm/doctor/examine.ts';
import { toFault } from '../../../agent/vm/doctor/finding.ts';
import { withCommands } from '../../../agent/vm/doctor/fixes.ts';
import { checkKeys } from '../../../agent/vm/doctor/keys.ts';
import { DockerClient } from '../../../agent/vm/host/docker.ts';
import { StatusFile } from '../../../agent/vm/host/status-file.ts';
import { SERVICE_ACCOUNT } from '../../sandbox/index.ts';
import { tempFolder, testSandbox } from '../../support/fixtures.ts';
import { attest, createAttestor, digestOf, pgpSigner, pkixSigner } from '../../support/index.ts';
import { testRegistry } from '../../support/registry.ts';
import { authority, employee, inDays } from '../../support/sigstore/company-ca.ts';
import { manifestOf, simpleSigning, tagOf } from '../../support/sigstore/cosign.ts';
import { platform, scanned } from '../../trust/policy/bench.ts';
import { serving, waiting } from '../daemon/fixtures.ts';

vi.setConfig({ testTimeout: 120_000 });

const MEMBER = `--member=serviceAccount:${SERVICE_ACCOUNT}`;
const ON_VM = 'demo-vm --zone=us-central1-a --project=demo-project';
const ON_PROJECT = `gcloud projects add-iam-policy-binding demo-project --condition=None ${MEMBER}`;

/** A VM with nothing wrong. Its attestor is named by a policy. */
async function healthyVm() {
  const [sandbox, registry, folder] = [await testSandbox(), await testRegistry(), tempFolder()];
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  vi.stubEnv('GOOGLE_APPLICATION_CREDENTIALS', '');
  vi.stubEnv('CLOUDSDK_CONFIG', folder);
  const socket = join(folder, 'docker.sock');
  const dockerd = createServer((_request, response) => response.end('{"Version":"27.5.1"}')).listen(socket);
  await once(dockerd, 'listening');
  onTestFinished(() => void (vi.unstubAllEnvs(), dockerd.close()));

  const digest = registry.putManifest('web', { schemaVersion: 2, layers: [] });
  const image = `${registry.host}/web@${digest}`;
  const qa = await createAttestor(sandbox, 'qa');
  const attestation = await attest(sandbox, qa, image);
  const policy = 'projects/demo-project/policy';
  const rule = { evaluationMode: 'REQUIRE_ATTESTATION', enforcementMode: 'ENFORCED_BLOCK_AND_AUDIT_LOG' };
  await sandbox.putPolicy(policy, { defaultAdmissionRule: { ...rule, requireAttestationsBy: [qa.name] } });
  const secret = await sandbox.addSecretVersion('projects/demo-project/secrets/token', 'hunter2');
  const config = { image, policy, auditLog: true, container: { env: { A: { secret } } }, endpoints: sandbox.endpoints };
  const configure = (changes) => sandbox.setMetadata({ 'bootgate-config': JSON.stringify({ ...config, ...changes }) });
  await configure({});
  const statusFile = new StatusFile(join(folder, 'status.json'));
  statusFile.publish(serving());

  const doctor = () => examine({ file: undefined, docker: new DockerClient(socket), statusFile });
  const problems = async () => (await doctor()).filter(({ result }) => result !== 'ok');
  return { sandbox, registry, dockerd, statusFile, digest, attestation, configure, doctor, problems };
}

it('names a signer that is missing, a key that cannot be fetched and a certificate that will soon expire', async () => {
  const { registry, digest, configure, problems } = await healthyVm();
  const root = authority('root');
  const signer = { ca: String(root.certificate), subject: 'ci@acme.example' };
  await configure({ policy: undefined, signers: [signer] });
  expect(await problems()).toMatchObject([
    { result: 'warning', message: expect.stringContaining('signer ci@acme.example (no-attestation)') },
  ]);

  const layer = simpleSigning(employee(root, { valid: [inDays(-1), inDays(9)] }), digest);
  registry.putBlob('web', layer.content);
  registry.putManifest('web', manifestOf([layer]), tagOf(digest, '.sig'));
  expect(await problems()).toMatchObject([{ result: 'warning', reason: 'policy.certificate-expiring' }]);

  const key = 'projects/p/locations/global/keyRings/r/cryptoKeys/k/cryptoKeyVersions/1';
  await configure({ policy: undefined, signers: [{ key: `gcpkms://${key}` }] });
  expect((await problems())[0]).toMatchObject({ name: `signing key ${key}`, result: 'fault', reason: 'not-found' });
});

it('passes a healthy VM, shows no secret and stores no record', async () => {
  const { sandbox, doctor } = await healthyVm();
  const findings = await doctor();
  expect(findings.map(({ result, name }) => `${result} ${name}`)).toEqual([
    'ok metadata',
    'ok scope',
    'ok configuration',
    'ok attestations in projects/demo-project/notes/qa-note',
    'ok attestor projects/demo-project/attestors/qa',
    'ok keys of projects/demo-project/attestors/qa',
    'ok policy projects/demo-project/policy',
    'ok admission',
    'ok registry',
    'ok secret projects/demo-project/secrets/token/versions/1',
    'ok audit log',
    'ok docker',
    'ok daemon',
  ]);
  expect(JSON.stringify(findings)).not.toContain('hunter2');
  expect(await sandbox.logEntries()).toEqual([]);
});

it.each([
  ['/policy', `${ON_PROJECT} --role=roles/binaryauthorization.policyViewer`],
  [
    '/attestors/qa',
    `gcloud container binauthz attestors add-iam-policy-binding qa --project=demo-project ${MEMBER} --role=roles/binaryauthorization.attestorsViewer`,
  ],
  ['/occurrences', `${ON_PROJECT} --role=roles/containeranalysis.notes.occurrences.viewer`],
  [
    '/secrets/',
    `gcloud secrets add-iam-policy-binding token --project=demo-project ${MEMBER} --role=roles/secretmanager.secretAccessor`,
  ],
  ['entries:write', `${ON_PROJECT} --role=roles/logging.logWriter`],
])('prints the grant for a refusal of %s', async (path, command) => {
  const { sandbox, problems } = await healthyVm();
  await sandbox.addFault({ path, reason: 'IAM_PERMISSION_DENIED' });
  expect((await problems()).filter(({ commands }) => commands)).toMatchObject([
    { result: 'fault', commands: [command] },
  ]);
});

it.each([
  [
    'us-east1-docker.pkg.dev/p/apps/web',
    'artifacts repositories add-iam-policy-binding apps --project=p --location=us-east1',
  ],
  [
    'us-docker.pkg.dev/example.com/p/apps/web',
    'artifacts repositories add-iam-policy-binding apps --project=example.com:p --location=us',
  ],
  ['eu.gcr.io/p/web', 'projects add-iam-policy-binding p --condition=None'],
  ['ghcr.io/p/web', undefined],
])('prints the grant, if there is one, for %s', (image, binding) => {
  const failure = toRegistryFailure({ status: 403, headers: {}, body: Buffer.alloc(0) }, parseImage(image));
  expect(withCommands(toFault('registry', failure), { account: 'a; b' }).commands).toEqual(
    binding && [`gcloud ${binding} '--member=serviceAccount:a; b' --role=roles/artifactregistry.reader`],
  );
});

it('names a disabled API, even under break-glass', async () => {
  const { sandbox, digest, configure, problems } = await healthyVm();
  await configure({ breakGlass: { digest, reason: 'INC-1' } });
  await sandbox.addFault({ path: '/occurrences', reason: 'SERVICE_DISABLED' });
  expect(await problems()).toMatchObject([
    { commands: ['gcloud services enable containeranalysis.googleapis.com --project=123456789012'] },
    { name: 'admission', result: 'fault' },
    { name: 'break-glass', result: 'warning' },
  ]);
});

const NO_QUOTA_PROJECT = { message: 'It requires a quota project.', details: [{ reason: 'SERVICE_DISABLED' }] };

it.each([
  [{ reason: 'SECURITY_POLICY_VIOLATED' }, undefined],
  [{ reason: 'BILLING_DISABLED' }, ['gcloud billing projects link 123456789012 --billing-account=BILLING_ACCOUNT']],
  [
    { reason: 'USER_PROJECT_DENIED' },
    [`${ON_PROJECT.replace('demo-project', '123456789012')} --role=roles/serviceusage.serviceUsageConsumer`],
  ],
  [
    { status: 403, body: JSON.stringify({ error: NO_QUOTA_PROJECT }) },
    ['gcloud auth application-default set-quota-project demo-project'],
  ],
])('prints the fix that fits %j', async (fault, commands) => {
  const { sandbox, problems } = await healthyVm();
  await sandbox.addFault({ path: '/occurrences', ...fault });
  const [first] = await problems();
  expect([first.result, first.commands]).toEqual(['fault', commands]);
});

it('reports the scans of a multi-architecture image once', async () => {
  const { registry, configure, doctor } = await healthyVm();
  const manifests = [{ digest: digestOf('amd'), platform: { os: 'linux', architecture: 'amd64' } }];
  const image = `${registry.host}/web@${registry.putManifest('web', { schemaVersion: 2, manifests })}`;
  await configure({ image, policy: platform(scanned()) });
  expect((await doctor()).filter(({ name }) => name.startsWith('scans in'))).toMatchObject([{ result: 'ok' }]);
});

it('prints the fix for a missing scope once', async () => {
  const { sandbox, doctor } = await healthyVm();
  await sandbox.setScopes(['https://www.googleapis.com/auth/devstorage.read_only']);
  const text = formatFindings(await doctor());
  expect(text).toContain('[FAIL] scope');
  expect(text.match(/(?<=\$ ).*/g)).toEqual([
    `gcloud compute instances stop ${ON_VM}`,
    `gcloud compute instances set-service-account ${ON_VM} --service-account=${SERVICE_ACCOUNT} --scopes=cloud-platform`,
    `gcloud compute instances start ${ON_VM}`,
  ]);
});

it('notices that there is no service account', async () => {
  const { sandbox, problems } = await healthyVm();
  await sandbox.addFault({ path: '/service-accounts/', status: 404 });
  const [scope] = await problems();
  expect(scope).toMatchObject({ name: 'scope', result: 'fault', reason: 'no-credentials' });
  expect(scope.commands[1]).toContain('--service-account=ACCOUNT');
});

it('only warns of an image that waits for its signature', async () => {
  const { sandbox, attestation, statusFile, problems } = await healthyVm();
  await sandbox.deleteOccurrence(attestation.name);
  statusFile.publish(waiting());
  expect(await problems()).toMatchObject([
    { name: 'admission', result: 'warning', message: expect.stringContaining('no-attestation') },
    { name: 'daemon', result: 'warning' },
  ]);
});

it('reports several faults at once', async () => {
  const { sandbox, registry, dockerd, digest, statusFile, problems } = await healthyVm();
  await sandbox.setMetadata({ 'gce-container-declaration': 'spec: {}' });
  registry.remove(`web/manifests/${digest}`);
  dockerd.close();
  statusFile.publish(waiting({ state: 'blocked' }));
  expect(await problems()).toMatchObject([
    { commands: [`gcloud compute instances remove-metadata ${ON_VM} --keys=gce-container-declaration`] },
    { name: 'registry', result: 'fault', reason: 'not-found' },
    { name: 'docker', result: 'fault', reason: 'docker-unavailable' },
    { name: 'daemon', result: 'fault' },
  ]);
});

it('tells an invalid configuration from metadata that cannot be read', async () => {
  const { sandbox, configure, problems } = await healthyVm();
  await configure({ polcy: 'x' });
  expect(await problems()).toMatchObject([{ reason: 'invalid-config' }, { result: 'skipped' }]);
  await sandbox.addFault({ path: '/computeMetadata/', status: 503 });
  expect(await problems()).toMatchObject([
    { name: 'metadata', reason: 'metadata-unavailable' },
    { name: 'configuration', reason: 'metadata-unavailable' },
    { result: 'skipped' },
  ]);
});

describe('keys', () => {
  const DAY = 86_400;
  const pgp = async (options) => {
    const { publicKey } = await openpgp.generateKey({ userIDs: [{ name: 'Test' }], ...options });
    return { asciiArmoredPgpPublicKey: publicKey };
  };
  const keyOf = async (signer) => (await signer).publicKey;

  it.each([
    ['with no end', () => [pgp({})], 'ok', undefined],
    ['with two months left', () => [pgp({ keyExpirationTime: 60 * DAY })], 'ok', undefined],
    ['whose encryption subkey ends', () => [pgp({ subkeys: [{ keyExpirationTime: DAY }] })], 'ok', undefined],
    ['with a week left', () => [pgp({ keyExpirationTime: 7 * DAY })], 'warning', 'key-expiring'],
    [
      'whose signing subkey ends',
      () => [pgp({ subkeys: [{ sign: true, keyExpirationTime: DAY }] })],
      'warning',
      'key-expiring',
    ],
    ['that has expired', () => [keyOf(pgpSigner({ expired: true }))], 'fault', 'key-expired'],
    ['that is revoked', () => [keyOf(pgpSigner({ revoked: true }))], 'fault', 'key-revoked'],
    ['that is unreadable, beside a good one', () => [{}, keyOf(pkixSigner())], 'warning', 'unreadable-key'],
    ['that is missing', () => [], 'fault', 'no-keys'],
  ])('a key %s', async (_what, keys, result, reason) => {
    const finding = await checkKeys(
      { name: 'qa', note: '', publicKeys: await Promise.all(keys().map(async (key) => key)) },
      new Date(),
    );
    expect([finding.result, finding.reason]).toEqual([result, reason]);
  });
});
