/**
 * The gate works in rounds. Each starts from what the host shows, runs a few tasks side by side, and ends with
 * the first step that one of them asks for. Only then, with every task at rest, is the workload touched.
 * An agent that was killed starts a round like any other, so recovery is no separate path.
 */
import type { Clock } from '../../base/clock.ts';
import type { Wakeup } from '../../base/wakeup.ts';
import type { Admissions, ContainerState, Launcher, Prepared, Stored, Workload } from './host-interface.ts';
import type { ImagePuller } from './image-puller.ts';
import type { ReleaseHistory } from './release-history.ts';
import type { RecordedDecision } from './release-verifier.ts';
import type { ServedReleases } from './served-releases.ts';
import type { StatusReporter } from './status-reporter.ts';
import type { StopOrder } from './stop-order.ts';

export interface Round {
  readonly clock: Clock;
  readonly launcher: Launcher;
  readonly images: ImagePuller;
  readonly history: ReleaseHistory;
  readonly served: ServedReleases;
  readonly stopOrder: Stored<StopOrder>;
  readonly reporter: StatusReporter;
  /** Wakes when metadata changes. */
  readonly metadataChanges: Wakeup;
  readonly current: Workload | undefined;
  /** The configuration cannot be used, so the verifier is that of the last valid one. */
  readonly isSuspended: boolean;
  /** Aborts when the round is over. */
  readonly signal: AbortSignal;
}

export interface Launch {
  readonly kind: 'launch';
  readonly admissions: Admissions;
  readonly recorded: RecordedDecision;
  readonly prepared: Prepared;
}

export type Step =
  | Launch
  | { readonly kind: 'start'; readonly admissions: Admissions; readonly names: readonly string[] }
  | { readonly kind: 'remove-waiting'; readonly names: readonly string[] }
  | {
      readonly kind: 'restart';
      readonly workload: Workload;
      readonly container: ContainerState;
      readonly cause: string;
    }
  | { readonly kind: 'revoke' | 'look-again' };

/** Resolves to the step that it wants taken, or to nothing when it has no more to do. */
export type Task = (signal: AbortSignal) => Promise<Step | undefined>;

/** The first step asked for, unless `interrupted` aborts before it. It may abort while the other tasks come to rest. */
export async function firstStep(tasks: readonly Task[], interrupted: AbortSignal): Promise<Step | undefined> {
  const over = new AbortController();
  const end = (): void => over.abort();
  const ended = new Promise((resolve) => over.signal.addEventListener('abort', resolve));
  interrupted.addEventListener('abort', end);
  if (interrupted.aborted) end();

  let first: { step: Step } | { error: unknown } | undefined;
  const settle = (result: typeof first): void => {
    if (over.signal.aborted) return;
    first = result;
    end();
  };
  const running = tasks.map((task) =>
    task(over.signal).then(
      (step) => step && settle({ step }),
      (error: unknown) => settle({ error }),
    ),
  );
  await Promise.all([ended, ...running]);
  interrupted.removeEventListener('abort', end);
  if (first && 'error' in first) throw first.error;
  return first?.step;
}
