import { Refusal } from '../../base/errors.ts';
import type { SignatureReason } from '../../base/reasons.ts';

/** Why one signature or key does not count. Others may still do. */
export class SignatureRefusal extends Refusal<SignatureReason> {}
