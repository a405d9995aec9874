import type { SignatureReason } from '../../base/reasons.ts';

/** Why one signature or key does not count. Others may still do. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly reason: SignatureReason;

  constructor(reason: SignatureReason, message: string) {
    super(message);
    this.reason = reason;
  }
}
