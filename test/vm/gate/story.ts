import { expect, it } from 'vitest';
import { loadSimulation } from '../../simulation/load.ts';
import type { Wish } from '../../simulation/wish.ts';
import type { World } from '../../simulation/world.ts';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;

const simulation = await loadSimulation();

/** A test in virtual time. Image `one` is wanted, and needs both attestors. The referee must find no fault. */
export function story(name: string, wish: Partial<Wish>, tell: (world: World) => Promise<void>) {
  it(name, () =>
    simulation.inVirtualTime(1, async () => {
      const world = new simulation.World({ image: 'one', attestors: ['build', 'qa'], ...wish });
      await tell(world);
      expect(world.referee.faults).toEqual([]);
    }),
  );
}

/** Signs `one`, and waits until it has proved good. */
export async function serveOne(world: World) {
  world.cloud.sign('one');
  await world.wait(30 * SECOND);
  expect([world.serving, world.status?.state]).toEqual(['one', 'running']);
}

export function starts(world: World) {
  return world.referee.admissions.map(({ image }) => image);
}

export const beginOutage = (world: World, kind: 403 | 503 | 'hang' = 503) =>
  (world.cloud.faults = { attestors: { kind }, occurrences: { kind } });

/** Docker fails just after the old container's stop, for long enough that the swap is abandoned. */
export async function failSwap(world: World, meanwhile: () => unknown) {
  world.cloud.sign('two');
  world.change({ image: 'two' });
  while (world.serving) await world.wait(10);
  world.machine.failing = { docker: 1 };
  await meanwhile();
  await world.wait(5 * MINUTE);
  world.machine.failing = {};
  await world.wait(2 * MINUTE);
}
