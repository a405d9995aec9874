import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { PROJECT } from '../../sandbox/index.ts';
import { tempFolder } from '../../support/fixtures.ts';
import { createAttestor, pgpSigner, pkixSigner } from '../../support/index.ts';
import { testRegistry } from '../../support/registry.ts';
import { ACCOUNT, atDesk, ATTESTOR, IMAGE, printed, REPOSITORY, type Desk } from './desk.ts';

const GRANTS = [
  `roles/artifactregistry.reader on ${REPOSITORY}`,
  `roles/binaryauthorization.attestorsViewer on ${ATTESTOR}`,
  `roles/containeranalysis.notes.occurrences.viewer on projects/${PROJECT}/notes/bootgate`,
  `roles/storage.objectViewer on gs://${PROJECT}-bootgate`,
];

/** With the VM's token, which opens only what was granted. */
async function verifyAsVm({ sandbox, bootgate }: Desk): Promise<number | null> {
  await sandbox.enforceIam(ACCOUNT);
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  const { code } = await bootgate('verify', '--config', 'bootgate.yaml');
  vi.stubEnv('GCE_METADATA_HOST', '127.0.0.1:1');
  return code;
}

describe('in an empty project, whose new APIs, key and account are each slow to be usable', () => {
  it('makes what a VM needs, and prints the command that gets the image admitted', async () => {
    const desk = await atDesk();
    const result = await desk.init('--port', '80:8080');
    expect(result.code, result.stderr).toBe(0);
    for (const cause of ['has not been used', 'does not exist'])
      expect(result.stderr).toMatch(new RegExp(`Waiting for Google.*${cause}`));
    expect(await desk.sandbox.enabledApis()).toEqual([
      'artifactregistry',
      'binaryauthorization',
      'cloudkms',
      'compute',
      'containeranalysis',
      'iam',
    ]);
    expect((await desk.sandbox.requests('/compute/')).map(({ status }) => status)).toEqual([403, 403, 200]);
    expect(await desk.sandbox.grantsOf(ACCOUNT)).toEqual(GRANTS);
    expect(desk.config()).toMatchObject({
      image: IMAGE,
      attestors: [ATTESTOR],
      container: { ports: ['80:8080'] },
      vm: { project: PROJECT, serviceAccount: ACCOUNT, release: { x64: { url: expect.stringMatching(/^gs:.*x64/) } } },
    });
    expect(printed(result, 'create').join(' ')).toBe('create web --zone us-central1-a');

    expect(await verifyAsVm(desk)).toBe(1);
    expect(await desk.bootgate(...printed(result, 'attest'))).toMatchObject({ code: 0, stderr: '' });
    expect(await verifyAsVm(desk)).toBe(0);
    await desk.sandbox.putIamPolicy(`projects/${PROJECT}/notes/bootgate`, {});
    expect(await verifyAsVm(desk)).toBe(3);
  });

  it.each([
    ['a dry run', ['--dry-run'], 0, ''],
    ['no terminal and no --yes', [], 2, 'Add --yes'],
  ])('shows the plan and changes nothing with %s', async (_, flags, status, complaint) => {
    const { bootgate, writes } = await atDesk();
    const { code, stdout, stderr } = await bootgate('init', '--image', IMAGE, ...flags);
    expect([code, stderr]).toEqual([status, expect.stringContaining(complaint)]);
    for (const line of ['Enable ', `Create the attestor ${ATTESTOR}`, ...GRANTS, 'Write bootgate.yaml'])
      expect(stdout).toContain(line);
    expect([await writes(), existsSync('bootgate.yaml')]).toEqual([[], false]);
  });

  it('does nothing the second time, with or without the flags', async () => {
    const { sandbox, bootgate, init, writes } = await atDesk();
    const first = await init();
    await sandbox.clearRequests();
    for (const again of [await init(), await bootgate('init')]) {
      expect(again).toMatchObject({ code: 0, stdout: expect.stringContaining('lacks nothing') });
      expect(printed(again, 'attest')).toEqual(printed(first, 'attest'));
    }
    expect(await writes()).toEqual([]);
  });

  it.each([
    [':batchEnable', 'serviceusage.serviceUsageAdmin'],
    ['/cryptoKeys', 'cloudkms.admin'],
    ['/notes', 'containeranalysis.admin'],
    ['/attestors', 'binaryauthorization.attestorsAdmin'],
    ['/serviceAccounts', 'iam.serviceAccountCreator'],
    ['/upload/', 'storage.admin'],
    ['/apps:setIamPolicy', 'artifactregistry.admin'],
  ])('names the role for a refused %s, and a second run does only the rest', async (path, role) => {
    const { sandbox, init, writes } = await atDesk();
    await sandbox.addFault({ path, method: 'POST', reason: 'IAM_PERMISSION_DENIED' });
    const refused = await init();
    expect(refused).toMatchObject({
      code: 3,
      stderr: expect.stringContaining(`Grant ana@example.com roles/${role} on`),
    });
    await sandbox.clearFaults();
    expect((await init()).code).toBe(0);
    expect(await sandbox.grantsOf(ACCOUNT)).toEqual(GRANTS);
    const done = (await writes()).filter(({ status }) => status === 200).map((request) => request.path);
    expect(done).toEqual([...new Set(done)]);
  });

  it('gives up on an API that never answers', async () => {
    const { sandbox, init } = await atDesk();
    await sandbox.addFault({ path: '/keyRings', method: 'POST', reason: 'SERVICE_DISABLED' });
    expect(await init()).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/api-disabled[^]*Run the same command again/),
    });
  });
});

it("adds to a policy, keeps its conditions and other fields, and yields to someone else's change", async () => {
  const { sandbox, init } = await atDesk({ isEmpty: false });
  const [role, member] = ['roles/artifactregistry.reader', `serviceAccount:${ACCOUNT}`];
  const conditional = { role, members: ['user:bo@example.com', member], condition: { expression: 'false' } };
  const others = { version: 3, auditConfigs: [{ service: 'allServices' }] };
  await sandbox.putIamPolicy(REPOSITORY, {
    ...others,
    bindings: [conditional, { role, members: ['group:ops@example.com'] }],
  });
  const { etag } = (await sandbox.iamPolicy(REPOSITORY))!;
  await sandbox.addFault({ path: '/apps:setIamPolicy', status: 409, times: 1 });
  expect((await init()).code).toBe(0);
  expect(await sandbox.iamPolicy(REPOSITORY)).toMatchObject({
    ...others,
    bindings: [conditional, { role, members: ['group:ops@example.com', member] }],
  });
  expect((await sandbox.requests('/apps:setIamPolicy')).map(({ body }) => JSON.parse(body).policy.etag)).toEqual([
    etag,
    etag,
  ]);
});

it("leaves another project's repository to its owner", async () => {
  const { sandbox, init } = await atDesk({ isEmpty: false });
  await sandbox.addFault({ path: '/projects/theirs/', reason: 'IAM_PERMISSION_DENIED' });
  const { code, stderr } = await init('--image', IMAGE.replace(PROJECT, 'theirs'));
  expect([code, stderr]).toEqual([
    0,
    expect.stringContaining(`ask its owner to grant ${ACCOUNT} roles/artifactregistry.reader`),
  ]);
});

it("resolves each container's tag, and keeps the rest of the file as it was written", async () => {
  const [{ bootgate, write, config }, registry] = [await atDesk(), await testRegistry()];
  const [web, sql] = ['web', 'sql'].map((name) =>
    registry.putManifest(name, { schemaVersion: 2, annotations: { name } }, 'v1'),
  );
  const kept = '# Ours.\ncontainer:\n  env: {MODE: 0400, VERSION: 1.10}\n';
  write('bootgate.yaml', `${kept}containers:\n  sql: {image: "${registry.host}/sql:v1"}\n`);
  const result = await bootgate('init', '--image', `${registry.host}/web:v1`, '--yes');
  expect(config()).toMatchObject({
    image: `${registry.host}/web@${web}`,
    containers: { sql: { image: `${registry.host}/sql@${sql}` } },
  });
  expect(readFileSync('bootgate.yaml', 'utf8')).toContain(kept);
  expect(result.stdout.match(/bootgate attest /g)).toHaveLength(2);
  expect(await bootgate('init', '--image', `${registry.host}/web:v2`)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('has no'),
  });
});

it('uploads a release for each architecture that was ever asked for', async () => {
  const { init, config } = await atDesk();
  await init();
  await init('--arch', 'arm64');
  expect(Object.keys(config().vm.release)).toEqual(['x64', 'arm64']);
});

describe('makes no key', () => {
  it.each([
    ['a PKIX file', async ({ write }: Desk) => (write('key', pkixSigner().privateKeyPem), 'key')],
    ['an OpenPGP file', async ({ write }: Desk) => (write('key', (await pgpSigner()).privateKey.armor()), 'key')],
    [
      'a version in Cloud KMS',
      async ({ sandbox }: Desk) => {
        const version = `projects/${PROJECT}/locations/us/keyRings/r/cryptoKeys/k/cryptoKeyVersions/3`;
        await sandbox.putKmsKey(version, 'EC_SIGN_P256_SHA256', pkixSigner().privateKeyPem);
        return version;
      },
    ],
  ])('with --key as %s, nor when it is run again without', async (_, makeKey) => {
    const desk = await atDesk();
    const result = await desk.init('--key', await makeKey(desk));
    expect(await desk.bootgate(...printed(result, 'attest'))).toMatchObject({ code: 0, stderr: '' });
    expect(await verifyAsVm(desk)).toBe(0);
    expect((await desk.init()).stdout).toContain('lacks nothing');
    expect((await desk.writes()).filter(({ path }) => /\/(keyRings|cryptoKeys)$/.test(path))).toEqual([]);
  });

  it('and no note with --attestor', async () => {
    const { sandbox, init, writes } = await atDesk({ isEmpty: false });
    const qa = await createAttestor(sandbox, 'qa');
    expect((await init('--attestor', 'qa')).code).toBe(0);
    expect(await sandbox.grantsOf(ACCOUNT)).toContain(`roles/containeranalysis.notes.occurrences.viewer on ${qa.note}`);
    expect((await writes()).filter(({ path }) => /\/(keyRings|notes|attestors)$/.test(path))).toEqual([]);
  });

  it.each([
    ['signers', { signers: [{ github: 'acme/web', workflow: 'release.yml', ref: 'refs/heads/main' }] }],
    ['a policy', { policy: `projects/${PROJECT}/policy` }],
  ])('and no attestor for a configuration that trusts %s', async (_, trust) => {
    const { init, write, config } = await atDesk({ isEmpty: false });
    write('bootgate.yaml', trust);
    const { code, stdout } = await init();
    expect([code, config().attestors]).toEqual([0, undefined]);
    expect(stdout).not.toMatch(/signing key|note|attest/);
  });
});

describe('refuses before it changes anything', () => {
  it.each<[string, string[], string, ((desk: Desk) => unknown)?]>([
    ['a bad port', ['--port', '80:http'], 'the command line: container.ports[0]'],
    ['a bad image', ['--image', 'Web App'], 'the command line: image'],
    ['a bad account', ['--service-account', 'vm'], '6 to 30'],
    ['a bad bucket', ['--bucket', 'gs://b'], 'without gs://'],
    ['a mistake in the file', [], 'bootgate.yaml, line 2', ({ write }) => write('bootgate.yaml', '#\nsssh: block')],
    ['a file that cannot be written', ['--config', 'none/b.yaml'], 'Cannot write none/b.yaml'],
    ['a missing key file', ['--key', 'none.pem'], 'none.pem'],
    ['an attestor that does not exist', ['--attestor', 'qb'], 'There is no attestor'],
    ['a key for two attestors', ['--attestor', 'a', '--attestor', 'b', '--key', 'k'], 'exactly one attestor'],
    [
      'a key that the attestor does not hold',
      ['--attestor', 'qa', '--key', 'key'],
      'attestors public-keys add',
      ({ sandbox, write }) => (write('key', pkixSigner().privateKeyPem), createAttestor(sandbox, 'qa')),
    ],
    [
      "a note's name that is taken",
      [],
      'is taken',
      ({ sandbox }) => sandbox.putNote(`projects/${PROJECT}/notes/bootgate`, { vulnerability: {} }),
    ],
    ['a disabled account', [], 'service-accounts enable', ({ sandbox }) => sandbox.putAccount(ACCOUNT, true)],
    ['no project', [], 'gcloud config set project', ({ gcloud }) => gcloud.answer('config', {})],
  ])('%s', async (_, flags, complaint, arrange) => {
    const desk = await atDesk({ isEmpty: false });
    await arrange?.(desk);
    expect(await desk.init(...flags)).toMatchObject({ code: 2, stderr: expect.stringContaining(complaint) });
    expect(await desk.writes()).toEqual([]);
  });

  it('no image, a misspelt project, and no gcloud', async () => {
    const { bootgate, init } = await atDesk();
    expect(await bootgate('init')).toMatchObject({ code: 2, stderr: expect.stringContaining('Pass --image') });
    const path = process.env.PATH;
    vi.stubEnv('PATH', tempFolder());
    expect(await init()).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/gcloud is not on the PATH.*\nInstall it/),
    });
    vi.stubEnv('PATH', path);
    expect(await init('--project', 'dmeo')).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('spelling of the project'),
    });
  });
});

it("uploads nothing to a stranger's bucket of the usual name, and finishes with another", async () => {
  const { sandbox, init, config } = await atDesk();
  await sandbox.putBucket(`${PROJECT}-bootgate`, 'stranger');
  expect(await init()).toMatchObject({ code: 2, stderr: expect.stringMatching(/is taken.*--bucket/) });
  expect(await sandbox.requests('/upload/')).toEqual([]);
  expect((await init('--bucket', 'ours')).code).toBe(0);
  expect(config().vm.release.x64.url).toMatch(/^gs:\/\/ours\//);
  expect((await init()).stdout).toContain('lacks nothing');
});
