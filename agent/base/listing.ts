/** A list that was read from a server, whole or in part. */
import { toFailure, type Failure } from './errors.ts';

export type Problem = Pick<Failure, 'reason' | 'message' | 'remedy' | 'retryAfterMs'>;

/** Plain data, unlike the error. */
export function toProblem(error: unknown): Problem {
  const { reason, message, remedy, retryAfterMs } = toFailure(error);
  return { reason, message, remedy, retryAfterMs };
}

export interface Listing<Item> {
  readonly items: readonly Item[];
  /** Set when the list broke off. What was read still counts, but what is absent proves nothing. */
  readonly incomplete?: Problem;
}
