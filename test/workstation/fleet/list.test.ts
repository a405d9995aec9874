import { expect, it } from 'vitest';
import { formatFleet } from '../../../agent/cli/output/fleet.ts';
import { NEW, numbered, OLD } from '../../support/fleet/index.ts';
import { testFleet } from './fixtures.ts';

it('shows what each VM runs and waits for, and no old status as the present one', async () => {
  const { fleet, sandbox } = await testFleet();
  await fleet.add(['dead', 'stopped', 'waiting', 'web'], { fates: { [NEW]: 'denied' } });
  await fleet.add(['sealed'], { sealed: { image: OLD }, metadata: { 'enable-guest-attributes': 'TRUE' } });
  await sandbox.addInstance({ name: 'bastion', metadata: { 'enable-guest-attributes': 'TRUE' } });
  await sandbox.addInstance({ name: 'garbled', metadata: fleet.metadataFor() });
  await sandbox.setGuestAttribute('garbled', 'bootgate/status', '{"state": 1');
  await sandbox.addInstance({ name: 'mute', metadata: { 'bootgate-image': OLD } });
  await sandbox.setInstanceStatus('stopped', 'TERMINATED');
  await sandbox.setInstanceMetadata('waiting', { 'bootgate-image': NEW });
  fleet.agents.get('dead').die();
  await fleet.pass(40 * 60_000);

  const lines = formatFleet(await fleet.list()).split('\n');
  expect(lines.map((line) => line.replace(/ {2,}/g, '|').replace('|us-central1-a', ''))).toEqual([
    'NAME|ZONE|STATE|RUNNING|WANTED|NOTE',
    expect.stringMatching(/^dead\|stale\|-\|web@111111111111\|Last heard of at 2027/),
    'garbled|unknown|-|web@111111111111|It has published no status yet.',
    expect.stringMatching(/^mute\|unknown\|.*Guest attributes are off. Run: gcloud/),
    'sealed|running|web@111111111111|same',
    'stopped|off|-|web@111111111111|The VM is TERMINATED.',
    'waiting|rolling-out|web@111111111111|web@222222222222|Waiting for qa.',
    'web|running|web@111111111111|same',
  ]);
});

it("keeps a VM's words on their line", async () => {
  const { fleet, sandbox } = await testFleet();
  await sandbox.addInstance({ name: 'web', metadata: fleet.metadataFor() });
  const status = { state: 'waiting', summary: 'a\nb\u001b[2J', ready: false, updatedAt: fleet.time.clock.now() };
  await sandbox.setGuestAttribute('web', 'bootgate/status', JSON.stringify(status));
  expect(formatFleet(await fleet.list())).toMatch(/a\\u000ab\\u001b\[2J$/);
});

it('lists the rest when one status cannot be read, and names a missing role once', async () => {
  const { fleet, sandbox } = await testFleet();
  await fleet.add(numbered(2));
  await sandbox.addFault({ path: 'web-1/getGuestAttributes', status: 503 });
  expect((await fleet.list()).map(({ state }) => state)).toEqual(['unreadable', 'running']);
  await sandbox.addFault({ path: 'getGuestAttributes', reason: 'IAM_PERMISSION_DENIED' });
  await expect(fleet.list()).rejects.toMatchObject({ remedy: expect.stringContaining('roles/compute.viewer') });
});

it('takes a VM that is not ready for one without a status', async () => {
  const { fleet, sandbox } = await testFleet();
  await sandbox.addInstance({ name: 'web', status: 'STAGING', metadata: fleet.metadataFor() });
  const body = JSON.stringify({ error: { message: "The resource 'web' is not ready" } });
  await sandbox.addFault({ path: 'getGuestAttributes', status: 400, body });
  expect(await fleet.list()).toMatchObject([{ name: 'web', state: 'unknown' }]);
});

it('does not pass a list that lacks a zone off as whole', async () => {
  const { fleet, sandbox } = await testFleet();
  const body = JSON.stringify({ kind: 'compute#instanceAggregatedList', unreachables: ['zones/us-east1-b'] });
  await sandbox.addFault({ path: 'aggregated/instances', body });
  await expect(fleet.list()).rejects.toThrow('cannot list the VMs of zones/us-east1-b');
});

it('asks for smaller pages when metadata is large', async () => {
  const { fleet, sandbox } = await testFleet();
  const metadata = { 'bootgate-image': OLD, 'user-data': 'x'.repeat(250_000) };
  for (const name of numbered(45)) await sandbox.addInstance({ name, metadata });
  expect((await fleet.list()).map(({ name }) => name)).toEqual(numbered(45));
});
