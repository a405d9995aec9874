import { Refusal } from '../../../base/errors.ts';

/** Why the guard says no, besides a verdict on the image. docs/guard.md has an entry for each. */
export type GuardReason =
  | 'guard-route'
  | 'guard-unreadable'
  | 'guard-unpinned'
  | 'guard-restart-policy'
  | 'guard-sealed'
  | 'guard-denied'
  | 'guard-undecided';

export class GuardRefusal extends Refusal<GuardReason> {}
