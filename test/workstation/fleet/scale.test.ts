import { expect, it } from 'vitest';
import { NEW, numbered } from '../../support/fleet/index.ts';
import { testFleet } from './fixtures.ts';

it("lists and deploys to 1,000 VMs within Compute Engine's quotas", { timeout: 120_000 }, async () => {
  const { fleet, sandbox, runningOn } = await testFleet();
  const names = numbered(1000);
  await fleet.add(names);

  expect((await fleet.list()).map(({ name }) => name)).toEqual(names);
  // Five pages, the project's metadata, and each status.
  expect((await sandbox.computeUsage()).requests).toBe(1006);

  await fleet.pass(60_000);
  expect((await fleet.deploy(NEW, { wave: { percent: 100 } })).passed).toHaveLength(1000);
  expect(new Set(runningOn(names))).toEqual(new Set([NEW]));
  const { requests, refused } = await sandbox.computeUsage();
  expect(refused).toBe(0);
  expect(requests).toBeLessThan(11_000);
  expect(await sandbox.requests('/attestors/')).toHaveLength(1);
});

it('waits for the next minute when others have spent the quota', async () => {
  const { fleet, sandbox } = await testFleet();
  await fleet.add(numbered(30));
  await sandbox.setComputeQuota(20);
  expect((await fleet.list()).filter(({ state }) => state === 'running')).toHaveLength(30);
  expect((await sandbox.computeUsage()).refused).toBeGreaterThan(0);
});
