/** Virtual time and seeded chance, put in place of the real ones so that every timer and jitter of the agent is covered. */
import { setImmediate as drainPromises } from 'node:timers/promises';
import { install } from '@sinonjs/fake-timers';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;

/** A new one each time: a shared one would keep everything that ever waited on it in memory. */
export const never = (): Promise<never> => new Promise(() => undefined);

/** Mulberry32. */
function seeded(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

export function pick<const Item>(items: readonly Item[]): Item {
  return items[Math.floor(Math.random() * items.length)]!;
}

export function chance(probability: number): boolean {
  return Math.random() < probability;
}

/** Milliseconds since the simulation began. */
export function now(): number {
  return performance.now();
}

export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Plays `story` to its end, jumping from each timer to the next. The same seed gives the same run. */
export async function inVirtualTime<Result>(seed: number, story: () => Promise<Result>): Promise<Result> {
  const realRandom = Math.random;
  const timers = install({ now: Date.UTC(2027, 0), toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] });
  Math.random = seeded(seed);
  try {
    const progress = { isOver: false };
    const result = story().finally(() => (progress.isOver = true));
    result.catch(() => undefined);
    for (await drainPromises(); !progress.isOver; await drainPromises()) timers.next();
    return await result;
  } finally {
    Math.random = realRandom;
    timers.uninstall();
  }
}
