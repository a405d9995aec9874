/** The one policy model. It is plain data, so that two policies can be compared as JSON. */
import type { Attestor } from './evidence.ts';

export interface AttestorRule {
  readonly kind: 'attestor';
  /** A resource name to look up, or an attestor pinned in the configuration. */
  readonly attestor: string | Attestor;
}

export type Rule = AttestorRule;

export interface Policy {
  /** All must pass. None at all is a denial. */
  readonly rules: readonly Rule[];
  readonly matchRepository: boolean;
}
