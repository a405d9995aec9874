/** What the gate's parts know, from which the status is made. */
import type { Workload } from './host-interface.ts';
import type { ReleaseDecision } from './release-decision.ts';
import type { Release } from './release.ts';

export interface Facts {
  /** Why there is no usable configuration. */
  readonly configProblem?: { readonly isInvalid: boolean; readonly message: string };
  readonly wanted?: Release;
  readonly wantedDecision?: ReleaseDecision;
  readonly wantedHasFailed?: boolean;
  readonly wantedHasFinished?: boolean;
  readonly pulling?: string;
  /** Why an admitted image is not started. */
  readonly blockedBy?: string;
  readonly workload?: Workload;
  readonly workloadDecision?: ReleaseDecision;
  /** The names of its containers that are up and pass their health checks. Undefined until they have been asked. */
  readonly healthy?: readonly string[];
  /** The names of those that `dependsOn` need not wait for. */
  readonly ready?: readonly string[];
  readonly isOnTrial?: boolean;
  readonly lastError?: { readonly at: string; readonly reason: string; readonly message: string };
  readonly nextAttemptAt?: Date;
  readonly nextRecheckAt?: Date;
}
