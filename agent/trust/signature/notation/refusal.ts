import { Refusal } from '../../../base/errors.ts';
import type { Reason } from '../../../base/reasons.ts';

/** The most telling first: a fault in what a trusted signer made says more than a stranger's signature. */
export const RANKED_REASONS = [
  'key-revoked',
  'signature-expired',
  'key-expired',
  'signature-not-yet-valid',
  'bad-timestamp',
  'needs-plugin',
  'wrong-identity',
  'wrong-digest',
  'not-a-claim',
  'weak-algorithm',
  'untrusted-certificate',
  'bad-signature',
  'unreadable-attestation',
] as const satisfies readonly Reason[];

export type NotationReason = (typeof RANKED_REASONS)[number];

/** Why one Notation signature does not count. Others may still do. */
export class NotationRefusal extends Refusal<NotationReason> {}

/** Parsers throw errors of all kinds at malformed bytes. Each becomes one refusal that quotes none of those bytes. */
export function orRefuse<Result>(reason: NotationReason, message: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof NotationRefusal ? error : new NotationRefusal(reason, message);
  }
}
