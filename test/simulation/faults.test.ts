// `npm run bench -- faults` plays 10,000 histories. `npm run bench -- faults --seed N` tells one in full.
import { expect, it } from 'vitest';
import { loadSimulation } from './load.ts';
import { SABOTAGES } from './sabotage.ts';

const SLOW = { timeout: 600_000 };
const { playHistory } = await loadSimulation();

it('starts nothing unadmitted, stops nothing in an outage, and converges', SLOW, async () => {
  const roles = new Set<string>();
  const totals = { stops: 0, sets: 0, overlaps: 0 };
  for (let seed = 0; seed < 400; seed++) {
    const history = await playHistory(seed);
    expect(history.faults, history.story.join('\n')).toEqual([]);
    for (const role of history.roles) roles.add(role);
    for (const kind of Object.keys(totals)) totals[kind] += history[kind];
  }
  expect([...roles].sort()).toEqual(['fallback', 'last-good', 'offline', 'wanted']);
  expect(Math.min(...Object.values(totals))).toBeGreaterThan(0);
});

it.each([
  [1957, 'a swap that has begun is finished despite a typo'],
  [3749, 'the release before an abandoned swap comes back while metadata is down'],
  [6060, 'a release that only keeps a finished step has not served, so the one before it comes back'],
  [8062, 'a stop that was cut short also ends a start that is under way'],
])('in history %i, %s', async (seed) => {
  expect((await playHistory(seed)).faults).toEqual([]);
});

it('plays the same history for the same seed', async () => {
  expect(await playHistory(7)).toEqual(await playHistory(7));
});

it.each(SABOTAGES)('catches a gate that is broken by $name', SLOW, async (sabotage) => {
  const broken = await loadSimulation(sabotage);
  let found: string | undefined;
  for (let { seed } = sabotage; seed < 2000 && found === undefined; seed++) {
    found = (await broken.playHistory(seed)).faults.find((fault) => fault.includes(sabotage.fault));
  }
  expect(found).toContain(sabotage.fault);
});
