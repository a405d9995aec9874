/** The result of one of the doctor's tests. */
import { withDeadline } from '../../base/clock.ts';
import { InvalidInput, toFailure } from '../../base/errors.ts';
import { DECISION } from '../../base/limits.ts';
import { systemClock } from '../../base/system-clock.ts';

export interface Finding {
  readonly name: string;
  /** A fault keeps bootgate from doing what it is configured to do. A warning does not, or not yet. */
  readonly result: 'ok' | 'warning' | 'fault' | 'skipped';
  readonly message: string;
  readonly reason?: string;
  readonly remedy?: string;
  /** Shell commands that fix it, to be run in order by someone who may. */
  readonly commands?: readonly string[];
}

export function toFault(name: string, error: unknown): Finding {
  if (error instanceof InvalidInput) return { name, result: 'fault', reason: 'invalid-config', message: error.message };
  const { reason, message, remedy } = toFailure(error);
  return { name, result: 'fault', reason, message, remedy };
}

/** Gives `work` as long as a decision has. */
export function inTime<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  return withDeadline(systemClock, DECISION.deadlineMs, undefined, work);
}

/** `test` says what it found in order, or throws. */
export function attempt(name: string, test: (signal: AbortSignal) => Promise<string>): Promise<Finding> {
  return inTime(test).then(
    (message) => ({ name, result: 'ok', message }),
    (error: unknown) => toFault(name, error),
  );
}
