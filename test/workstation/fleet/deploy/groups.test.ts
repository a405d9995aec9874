import { expect, it } from 'vitest';
import { NEW, numbered, OLD } from '../../../support/fleet/index.ts';
import { createAttestor } from '../../../support/index.ts';
import { testFleet } from '../fixtures.ts';

const THREE = numbered(3);

async function withGroup({ names = THREE, fates = {}, ...group } = {}) {
  const rig = await testFleet();
  const { fleet, sandbox } = rig;
  await sandbox.addTemplate('web-v1', fleet.metadataFor());
  await sandbox.addGroup({ name: 'web', template: 'web-v1', ...group });
  const create = async (name: string) => {
    await sandbox.createMember('web', name);
    fleet.boot(name, { fates });
  };
  for (const name of names) await create(name);
  await fleet.pass(120_000);
  return { ...rig, create };
}

it.each([
  ['zones/us-central1-a', { group: 'web' }],
  ['regions/us-central1', { group: 'web' }],
  ['regions/us-central1', {}],
])('has a group in %s, selected by %j, recreate a VM with the digest', async (scope, request) => {
  const { fleet, create, imagesOf } = await withGroup({ scope });
  expect((await fleet.deploy(NEW, request)).passed).toHaveLength(3);
  await create('web-2');
  expect(await imagesOf(THREE)).toEqual([NEW, NEW, NEW]);
});

it('never gives a group an image that fails', async () => {
  const { fleet, writes, imagesOf } = await withGroup({ fates: { [NEW]: 'crashes' } });
  expect((await fleet.deploy(NEW, { group: 'web' })).halt.name).toBe('web-1');
  expect((await writes()).filter(({ method }) => method === 'PATCH')).toEqual([]);
  expect(await imagesOf(THREE)).toEqual([OLD, OLD, OLD]);
});

it('catches up with the VMs that the group makes and recreates meanwhile', async () => {
  const { fleet, create, justBefore, runningOn } = await withGroup();
  justBefore('web-3/setMetadata', () => Promise.all([create('web-1'), create('web-4')]));
  expect((await fleet.deploy(NEW, { group: 'web' })).passed).toHaveLength(4);
  expect(runningOn(numbered(4))).toEqual([NEW, NEW, NEW, NEW]);
});

it('changes a group that is scaled to nothing', async () => {
  const { fleet, sandbox } = await withGroup({ names: [] });
  expect(await fleet.deploy(NEW, { group: 'web' })).toEqual({ passed: [] });
  expect(await sandbox.groupMetadata('web')).toEqual({ 'bootgate-image': NEW });
});

it("verifies under the template's configuration too", async () => {
  const { fleet, sandbox } = await testFleet();
  const { name } = await createAttestor(sandbox, 'security');
  await sandbox.addTemplate('strict', fleet.metadataFor({ attestors: [name] }));
  await sandbox.addGroup({ name: 'web', template: 'strict' });
  const { decisions } = await fleet.plan(NEW, { group: 'web' });
  expect(decisions).toMatchObject([{ report: { verdict: 'denied' }, names: ['the template strict'] }]);
});

it('leaves the group alone for a VM that is named, and says what that means', async () => {
  const { fleet } = await withGroup();
  const { groups, warnings } = await fleet.plan(NEW, { names: ['web-1'] });
  expect([groups, warnings]).toEqual([[], [expect.stringContaining('--group web')]]);
});

it('leaves the group alone when a zone holds only some of its VMs', async () => {
  const { fleet, sandbox } = await withGroup({ scope: 'regions/us-central1' });
  await sandbox.createMember('web', 'web-4', 'us-central1-b');
  expect((await fleet.plan(NEW, { zone: 'us-central1-a' })).groups).toEqual([]);
});

it('warns of a group that would replace its VMs', async () => {
  const { fleet } = await withGroup({ updatePolicy: { type: 'PROACTIVE' } });
  expect((await fleet.plan(NEW)).warnings).toEqual([expect.stringContaining('may replace its VMs')]);
});

it('is finished by a second run when the group could not be changed', async () => {
  const { fleet, sandbox } = await withGroup();
  await sandbox.addFault({ path: 'instanceGroupManagers', method: 'PATCH', reason: 'IAM_PERMISSION_DENIED', times: 1 });
  await expect(fleet.deploy(NEW)).rejects.toThrow('Could not change the group web');
  await fleet.deploy(NEW);
  expect(await sandbox.groupMetadata('web')).toEqual({ 'bootgate-image': NEW });
});
