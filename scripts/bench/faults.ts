import { loadSimulation } from '../../test/simulation/load.ts';
import { SABOTAGES } from '../../test/simulation/sabotage.ts';
import { printTable } from './figures.ts';

const HISTORIES = 10_000;

async function playAll(): Promise<void> {
  const { playHistory } = await loadSimulation();
  const starts: Record<string, number> = { wanted: 0, fallback: 0, 'last-good': 0, offline: 0 };
  const totals = { faulty: 0, stops: 0, sets: 0, overlaps: 0 };
  for (let seed = 0; seed < HISTORIES; seed++) {
    const { faults, roles, stops, sets, overlaps } = await playHistory(seed);
    for (const role of roles) starts[role] = (starts[role] ?? 0) + 1;
    totals.stops += stops;
    totals.sets += sets;
    totals.overlaps += overlaps;
    if (faults.length === 0) continue;
    console.log(`Seed ${seed}: ${faults.join('; ')}`);
    totals.faulty++;
    process.exitCode = 1;
  }
  printTable(
    [
      'Histories',
      'With a fault',
      ...Object.keys(starts).map((role) => `Starts as \`${role}\``),
      'Starts of a set',
      'Overlapping switches',
      'Stops for a violation',
    ],
    [[HISTORIES, totals.faulty, ...Object.values(starts), totals.sets, totals.overlaps, totals.stops]],
  );
}

async function playSabotaged(): Promise<void> {
  const rows: (string | number)[][] = [];
  for (const sabotage of SABOTAGES) {
    const { playHistory } = await loadSimulation(sabotage);
    let seed = 0;
    while (seed < HISTORIES && !(await playHistory(seed)).faults.some((fault) => fault.includes(sabotage.fault)))
      seed++;
    rows.push([sabotage.name, sabotage.fault, seed < HISTORIES ? seed : '**not caught**']);
  }
  printTable(['The gate, broken by', 'Caught as', 'First seed'], rows);
}

export async function playHistories(seed: string | undefined): Promise<void> {
  if (seed === undefined) return playAll().then(playSabotaged);
  const { story, faults } = await (await loadSimulation()).playHistory(Number(seed));
  return console.log([...story, ...faults].join('\n'));
}
