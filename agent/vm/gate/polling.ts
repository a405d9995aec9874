import pRetry from 'p-retry';
import { pauseMs } from '../../base/backoff.ts';
import type { Config } from '../../config/schema.ts';
import type { Round } from './round.ts';

/** Thrown by an attempt that wants another. */
export class NotYet extends Error {
  readonly retryAfterMs: number;

  constructor(retryAfterMs = 0) {
    super('not yet');
    this.retryAfterMs = retryAfterMs;
  }
}

/** Repeats `attempt` for ever, backing off. A change of metadata ends the pause and starts the back-off again. */
export function keepTrying<Result>(
  { clock, metadataChanges, signal }: Round,
  polling: Config['polling'],
  attempt: () => Promise<Result>,
  onPause?: (ms: number) => void,
): Promise<Result> {
  let failures = 0;
  let metadataChanged = metadataChanges.signal;
  return pRetry(attempt, {
    retries: Infinity,
    // The pause is taken below, on the gate's own clock.
    minTimeout: 0,
    signal,
    shouldRetry: async ({ error }) => {
      if (!(error instanceof NotYet)) return false;
      const ms = pauseMs(++failures, polling, error.retryAfterMs, clock);
      onPause?.(ms);
      await clock.sleep(ms, signal, metadataChanged);
      if (metadataChanged.aborted) failures = 0;
      metadataChanged = metadataChanges.signal;
      return true;
    },
  });
}
