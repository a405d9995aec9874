import type { FailureReason } from '../base/reasons.ts';

const REASONS: Readonly<Record<number, FailureReason>> = {
  401: 'unauthenticated',
  403: 'permission-denied',
  404: 'not-found',
  408: 'unavailable',
  429: 'rate-limited',
};

/** What an HTTP error means, from a server about which nothing more is known. */
export function reasonForStatus(status: number): FailureReason {
  return REASONS[status] ?? (status >= 500 ? 'unavailable' : 'request-refused');
}
