import type { Clock } from './clock.ts';
import { toMs } from './input/duration.ts';

/** Durations as people write them, such as 2s. */
export interface Polling {
  readonly initial: string;
  readonly max: string;
}

const GROWTH = 1.5;

/** Takes up to a third off, so that VMs that booted together drift apart. */
export function jittered(ms: number, clock: Clock): number {
  return ms * (1 - clock.random() / 3);
}

/**
 * The pause after the nth failed attempt. p-retry's own jitter is applied before its cap,
 * so every VM would end up polling in step at exactly the cap; this one is applied after.
 */
export function pauseMs(attempt: number, polling: Polling, retryAfterMs: number, clock: Clock): number {
  const grown = Math.min(toMs(polling.initial) * GROWTH ** (attempt - 1), toMs(polling.max));
  // VMs that were all told the same time must not all return at it.
  return Math.max(jittered(grown, clock), retryAfterMs * (1 + clock.random()));
}
