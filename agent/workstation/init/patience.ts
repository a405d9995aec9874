/** Waits out what Google has accepted and not yet made usable: an API, an account, a key. */
import type { Clock } from '../../base/clock.ts';
import { Failure, isTransient } from '../../base/errors.ts';
import { INIT } from '../../base/limits.ts';

/** Returns a pause that grows with each call, and that throws `failure` once there is no more time. */
export function pauses(clock: Clock): (failure: Failure) => Promise<void> {
  const endsAtMs = clock.uptimeMs() + INIT.patienceMs;
  let count = 0;
  return async (failure) => {
    if (clock.uptimeMs() >= endsAtMs) throw failure;
    await clock.sleep(failure.retryAfterMs ?? Math.min(INIT.firstPauseMs * 2 ** count++, INIT.lastPauseMs));
  };
}

/** Whether the same call will succeed a little later. `isApiOn` says that this project has the API on. */
function willPass(failure: Failure, isApiOn: boolean): boolean {
  const { reason, httpStatus, message } = failure;
  if (reason === 'api-disabled') return isApiOn;
  const isNotReady = httpStatus === 400 && /PENDING_GENERATION|service account \S+ does not exist/i.test(message);
  // With no reply at all, the fault is more likely this machine's network, and the user had better hear of it.
  const isBusy = httpStatus !== undefined && isTransient(failure);
  return isNotReady || isBusy || httpStatus === 409 || httpStatus === 412;
}

export interface Patience {
  readonly clock: Clock;
  readonly isApiOn: boolean;
  readonly onWaiting: (failure: Failure) => void;
}

export async function patiently<Result>(
  attempt: () => Promise<Result>,
  { clock, isApiOn, onWaiting }: Patience,
): Promise<Result> {
  const pause = pauses(clock);
  for (let isFirst = true; ; isFirst = false) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof Failure) || !willPass(error, isApiOn)) throw error;
      if (isFirst) onWaiting(error);
      await pause(error);
    }
  }
}
