import { dirname } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { InvalidInput } from '../../../../agent/base/errors.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { imageOf, NEW, numbered, OLD } from '../../../support/fleet/index.ts';
import { attest, createAttestor } from '../../../support/index.ts';
import { testRegistry } from '../../../support/registry.ts';
import { testFleet } from '../fixtures.ts';

const DATABASE = imageOf(9, 'gcr.io/acme/database');
const PROD = [{ key: 'env', value: 'prod' }];
const DENY_ALL = {
  defaultAdmissionRule: { evaluationMode: 'ALWAYS_DENY', enforcementMode: 'ENFORCED_BLOCK_AND_AUDIT_LOG' },
};

const namesIn = (plan) => plan.targets.map(({ instance }) => instance.name);
const verdictsIn = (plan) => plan.decisions.map(({ report, names }) => [report.verdict, ...names]);

async function mixedFleet() {
  const rig = await testFleet();
  const { fleet, sandbox } = rig;
  await fleet.add(['web-1'], { labels: { env: 'prod' } });
  await fleet.add(['web-2'], { labels: { env: 'test' }, zone: 'europe-west1-b' });
  await fleet.add(['db'], {
    labels: { env: 'prod' },
    metadata: { ...fleet.metadataFor(), 'bootgate-image': DATABASE },
  });
  await sandbox.addInstance({ name: 'bastion', labels: { env: 'prod' } });
  return rig;
}

it.each([
  [{}, ['web-1', 'web-2']],
  [{ labels: PROD }, ['web-1']],
  [{ labels: [{ key: 'env' }] }, ['web-1', 'web-2']],
  [{ labels: PROD, anyRepository: true }, ['db', 'web-1']],
  [{ zone: 'europe-west1-b' }, ['web-2']],
  [{ names: ['db', 'db'] }, ['db']],
])('selects by %j', async (request, names) => {
  const { fleet, writes } = await mixedFleet();
  expect(namesIn(await fleet.plan(NEW, request))).toEqual(names);
  expect(await writes()).toEqual([]);
});

it.each([
  [NEW, { names: ['wbe-1'] }, /no VM "wbe-1" in the project demo-project. Did you mean "web-1"/],
  [NEW, { names: ['web-2'], labels: PROD }, /no VM "web-2" with the label env=prod/],
  [NEW, { names: ['bastion'] }, /bastion shows no sign of bootgate/],
  [NEW, { labels: [{ key: 'constructor' }] }, /No VM with the label constructor .* runs bootgate/],
  [NEW, { group: 'web' }, /no managed instance group "web"/],
  [NEW, { names: ['web-1'], containers: ['sql'] }, /web-1 has no container "sql". Pass --container with one of: main/],
  [imageOf(2, 'gcr.io/acme/other'), {}, /runs an image of gcr.io\/acme\/other.*--any-repository/],
  ['Web App', {}, /not an image reference/],
])('refuses %s with %j', async (image, request, message) => {
  const { fleet } = await mixedFleet();
  const error = await fleet.plan(image, request).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InvalidInput);
  expect(error.message).toMatch(message);
});

it('names the VMs that it leaves out against expectation', async () => {
  const { fleet, sandbox } = await mixedFleet();
  await sandbox.addInstance({ name: 'broken', metadata: { 'bootgate-config': '{' } });
  expect((await fleet.plan(NEW)).warnings).toEqual([expect.stringContaining('repository: broken.')]);
  expect((await fleet.plan(NEW, { labels: PROD })).warnings).toEqual([expect.stringContaining('repository: db.')]);
});

it('refuses a name that two zones have, and a VM that cannot be watched', async () => {
  const { fleet, sandbox } = await testFleet();
  const metadata = { ...fleet.metadataFor(), 'enable-guest-attributes': 'FALSE' };
  for (const zone of ['us-east1-b', 'us-east1-c']) await sandbox.addInstance({ name: 'web', zone, metadata });
  await expect(fleet.plan(NEW, { names: ['web'] })).rejects.toThrow('us-east1-b, us-east1-c. Pass --zone.');
  await expect(fleet.plan(NEW)).rejects.toThrow(
    'add-metadata web --zone=us-east1-b --metadata=enable-guest-attributes',
  );
});

it('resolves a tag once, and gives the VMs the digest', async () => {
  const { fleet, sandbox, imagesOf } = await testFleet();
  const registry = await testRegistry();
  const digest = registry.putManifest('web', { schemaVersion: 2, layers: [] }, 'v2');
  await attest(sandbox, fleet.qa, `${registry.host}/web@${digest}`);
  await fleet.add(['web']);
  expect(await fleet.deploy(`${registry.host}/web:v2`, { names: ['web'] })).toEqual({ passed: ['web'] });
  expect(await imagesOf(['web'])).toEqual([`${registry.host}/web:v2@${digest}`]);
  await expect(fleet.plan(`${registry.host}/web`)).rejects.toThrow(`The registry has no ${registry.host}/web:latest`);
});

describe("the VMs' own configuration", () => {
  it("decides, with the project's metadata under each VM's, once for each policy", async () => {
    const { fleet, sandbox } = await testFleet();
    const security = await createAttestor(sandbox, 'security');
    await fleet.setProjectMetadata({ 'bootgate-config': JSON.stringify({ attestors: [security.name] }) });
    for (const name of numbered(3)) await fleet.add([name], { config: { container: { env: { NAME: name } } } });
    await fleet.add(['web-4'], { metadata: { 'bootgate-image': OLD, 'enable-guest-attributes': 'true' } });
    expect(verdictsIn(await fleet.plan(NEW))).toEqual([
      ['admitted', 'web-1', 'web-2', 'web-3'],
      ['denied', 'web-4'],
    ]);
    expect(await sandbox.requests('/attestors/qa')).toHaveLength(1);
  });

  it('must admit its other containers too', async () => {
    const { fleet } = await testFleet();
    await fleet.add(['web'], { config: { containers: { db: { image: DATABASE } } } });
    expect(verdictsIn(await fleet.plan(NEW))).toEqual([['denied', 'web']]);
  });

  it('is refused when it is invalid, unless the image mends it', async () => {
    const { fleet, sandbox } = await testFleet();
    await fleet.add(['web'], { fates: { 'not an image': 'invalid' } });
    await sandbox.setInstanceMetadata('web', { 'bootgate-image': 'not an image' });
    await fleet.pass(60_000);
    expect(verdictsIn(await fleet.plan(NEW))).toEqual([['admitted', 'web']]);
    await sandbox.setInstanceMetadata('web', { 'bootgate-atestors': 'x' });
    await expect(fleet.plan(NEW)).rejects.toThrow(/configuration of web cannot be used.*bootgate-atestors/);
  });

  it("reads none of the workstation's files but those that are included", async () => {
    const { fleet } = await testFleet();
    const file = tempFile('policy.json', DENY_ALL);
    await fleet.add(['web'], { config: { policy: file } });
    await expect(fleet.plan(NEW)).rejects.toThrow('--include');
    for (const include of [tempFile('policy.json', DENY_ALL), dirname(file)])
      expect(verdictsIn(await fleet.plan(NEW, { include: [include] }))).toEqual([['denied', 'web']]);
  });

  it("chooses neither the workstation's endpoints nor whom it sends secrets", async () => {
    const { fleet } = await testFleet();
    const registries = { 'ghcr.io': { username: 'u', password: { secret: 'projects/p/secrets/s/versions/1' } } };
    await fleet.add(['web'], { config: { registries, endpoints: { compute: 'https://compute.invalid' } } });
    const { verification, targets } = await fleet.plan(NEW);
    const { config } = await verification.check({ name: 'web', attributes: targets[0].attributes });
    expect([config.endpoints.compute, config.registries]).toEqual([undefined, { 'ghcr.io': {} }]);
  });

  it("leaves the user's Docker login readable", async () => {
    const { fleet, sandbox } = await testFleet();
    const registry = await testRegistry({ auth: 'basic', login: { username: 'u', password: 'p' } });
    const auths = { [registry.host]: { auth: btoa('u:p') } };
    vi.stubEnv('DOCKER_CONFIG', dirname(tempFile('config.json', { auths })));
    const digest = registry.putManifest('sql', { schemaVersion: 2, layers: [] }, 'v1');
    await attest(sandbox, fleet.qa, `${registry.host}/sql@${digest}`);
    await fleet.add(['web'], {
      config: { resolveTags: true, containers: { sql: { image: `${registry.host}/sql:v1` } } },
    });
    expect(verdictsIn(await fleet.plan(NEW))).toEqual([['admitted', 'web']]);
  });
});

it.each([false, true])('verifies for a sealed VM by the file that it was baked with (old agent: %s)', async (isOld) => {
  const { fleet } = await testFleet();
  const sealed = { image: OLD, attestors: [fleet.qa.name], rolloutWindow: '5m' };
  const metadata = { 'enable-guest-attributes': 'TRUE' };
  await fleet.add(['web'], { isOld, sealed, metadata, fates: { [NEW]: 'crashes' } });
  const file = tempFile('sealed.yaml', sealed);

  await expect(fleet.plan(NEW)).rejects.toThrow(/sealed.*--sealed FILE.*--no-verify/);
  expect(verdictsIn(await fleet.plan(NEW, { verify: false }))).toEqual([]);
  expect(verdictsIn(await fleet.plan(imageOf(3), { sealed: file }))).toEqual([['denied', 'web']]);
  expect((await fleet.deploy(NEW, { sealed: file })).halt.message).toContain('exited with status 7');
});
