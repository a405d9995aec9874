import type { FleetPlan } from '../../test/simulation/fleet.ts';
import { loadSimulation } from '../../test/simulation/load.ts';
import { printTable } from './figures.ts';

const OUTAGE_SECONDS = 120;
const api = { isPinned: false, outageMs: OUTAGE_SECONDS * 1000, hasRetryAfter: false };
const PLANS: readonly FleetPlan[] = [
  ...[50, 200, 1000, 10_000].map((vms) => ({ ...api, vms })),
  { ...api, vms: 1000, hasRetryAfter: true },
  ...[1000, 10_000].map((vms) => ({ ...api, vms, isPinned: true })),
];

function toDuration(ms: number): string {
  return ms < 120_000 ? `${Math.round(ms / 1000)} s` : `${Math.round(ms / 60_000)} min`;
}

export async function measureFleets(): Promise<void> {
  const { playFleet } = await loadSimulation();
  const rows: (string | number)[][] = [];
  for (const plan of PLANS) {
    const { admittedAfterMs: times, requestsBySecond, earlyRequests } = await playFleet(plan);
    const after = requestsBySecond.slice(OUTAGE_SECONDS);
    const before = requestsBySecond.slice(OUTAGE_SECONDS - 30, OUTAGE_SECONDS);
    const mean = (counts: readonly number[]): number => counts.reduce((sum, count) => sum + count, 0) / counts.length;
    rows.push([
      plan.vms,
      plan.isPinned ? 'Pinned' : plan.hasRetryAfter ? `API, with Retry-After (${earlyRequests} early requests)` : 'API',
      times.length,
      ...[0.5, 0.99, 1].map((share) => toDuration(times[Math.ceil(share * times.length) - 1] ?? Number.NaN)),
      mean(before),
      after.reduce((most, count) => Math.max(most, count)),
      mean(after),
    ]);
  }
  printTable(
    [
      'VMs',
      'Attestors',
      'Admitted',
      'Half by',
      '99% by',
      'All by',
      'Requests/s in the outage',
      'Peak after',
      'Mean after',
    ],
    rows,
  );
}
