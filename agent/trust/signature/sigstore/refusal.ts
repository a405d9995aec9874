import { Refusal } from '../../../base/errors.ts';
import type { SignatureReason, SigstoreReason } from '../../../base/reasons.ts';

/** The most telling first: a fault in what a trusted signer made says more than a stranger's signature. */
export const RANKED_REASONS = [
  'not-logged',
  'bad-timestamp',
  'wrong-annotation',
  'wrong-digest',
  'not-a-claim',
  'wrong-predicate',
  'wrong-identity',
  'untrusted-certificate',
  'bad-signature',
  'unreadable-key',
  'unknown-key',
  'unreadable-attestation',
] as const satisfies readonly (SignatureReason | SigstoreReason)[];

export type CosignReason = (typeof RANKED_REASONS)[number];

/** Why one cosign signature or key does not count. Others may still do. */
export class CosignRefusal extends Refusal<CosignReason> {}
