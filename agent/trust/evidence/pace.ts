/** Verifying never waits for anything, so a flood of bad signatures would keep every timer, and the deadline, from firing. */
import { setImmediate as letOthersRun } from 'node:timers/promises';
import { Failure } from '../../base/errors.ts';
import { DECISION } from '../../base/limits.ts';
import type { Evidence } from '../policy/evidence.ts';

export function pacedBy(signal: AbortSignal): Evidence['paced'] {
  let giveUpAt = Infinity;
  return async function* (items) {
    let restAt = performance.now() + DECISION.workSliceMs;
    for (const item of items) {
      if (performance.now() > restAt) {
        await letOthersRun();
        restAt = performance.now() + DECISION.workSliceMs;
      }
      if (signal.aborted) giveUpAt = Math.min(giveUpAt, performance.now() + DECISION.overtimeMs);
      if (performance.now() > giveUpAt) {
        throw new Failure('too-large', 'This digest has more signatures than can be verified in time.', {
          remedy: 'Delete those that are not needed, and check who may add them.',
        });
      }
      yield item;
    }
  };
}
