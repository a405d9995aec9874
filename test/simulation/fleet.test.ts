// Times here are virtual. `npm run bench -- fleet` plays 1,000 and 10,000 VMs.
import { describe, expect, it } from 'vitest';
import { loadSimulation } from './load.ts';

const MINUTE = 60_000;
const { playFleet } = await loadSimulation();
const plan = { vms: 300, isPinned: false, outageMs: 0, hasRetryAfter: false };
/** 300 VMs read 2 attestors each, at 100 reads a minute. */
const QUOTA_FLOOR_MS = 5 * MINUTE;

describe('a fleet that boots together', { timeout: 300_000 }, () => {
  it('is admitted in full, at about the pace that the quota allows', async () => {
    const { admittedAfterMs } = await playFleet(plan);
    expect(admittedAfterMs).toHaveLength(plan.vms);
    expect(admittedAfterMs.at(-1)).toBeGreaterThan(QUOTA_FLOOR_MS);
    expect(admittedAfterMs.at(-1)).toBeLessThan(2 * QUOTA_FLOOR_MS);
  });

  it('honours Retry-After', async () => {
    const { admittedAfterMs, earlyRequests } = await playFleet({ ...plan, outageMs: MINUTE, hasRetryAfter: true });
    expect([admittedAfterMs.length, earlyRequests]).toEqual([plan.vms, 0]);
  });

  it('does not stampede when an outage ends, and needs no quota when pinned', async () => {
    const { admittedAfterMs, requestsBySecond } = await playFleet({ ...plan, isPinned: true, outageMs: 3 * MINUTE });
    expect(admittedAfterMs).toHaveLength(plan.vms);
    expect(admittedAfterMs.at(-1)).toBeLessThan(16_000);
    expect(Math.max(...requestsBySecond.slice(180))).toBeLessThan((2 * plan.vms) / 6);
  });
});
