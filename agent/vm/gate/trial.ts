/** Whether a container that has just started is a good release. */
import { GATE } from '../../base/limits.ts';
import type { HealthRecord } from './health-watch.ts';
import type { Workload } from './host-interface.ts';

export type TrialResult = { readonly passed: true } | { readonly passed: false; readonly cause: string };

export class Trial {
  readonly #earlierExits: number;
  /** When the container was first seen running. */
  #startedAtMs: number | undefined;
  #looksBeforeStart = 0;

  constructor(earlierExits: number) {
    this.#earlierExits = earlierExits;
  }

  /** Undefined while it is too early to say. */
  assess(
    workload: Workload,
    { health, wasHealthy, failedInARow }: HealthRecord,
    nowMs: number,
    windowMs: number,
  ): TrialResult | undefined {
    if (workload.phase === 'finished') return { passed: true };
    if (workload.exits > this.#earlierExits) return { passed: false, cause: `it ${describeExit(workload)}` };
    if (workload.phase === 'starting') return this.#assessWait();
    // Stopped by an operator, or between restarts, which says nothing more about the release.
    if (workload.phase === 'stopped') return (this.#startedAtMs = undefined);

    const isOver = nowMs - (this.#startedAtMs ??= nowMs) >= windowMs;
    if (health.isHealthy) return isOver ? { passed: true } : undefined;
    // A slow starter has the whole window.
    const hasFailed = failedInARow >= GATE.failedProbes && (wasHealthy || isOver);
    return hasFailed ? { passed: false, cause: health.cause } : undefined;
  }

  /** Counted in looks, so that time in which dockerd was down is not held against the release. */
  #assessWait(): TrialResult | undefined {
    if (++this.#looksBeforeStart * GATE.startWatchMs < GATE.startMs) return undefined;
    return { passed: false, cause: `Docker did not start it within ${GATE.startMs / 60_000} minutes` };
  }
}

export function describeExit({ lastExit }: Workload): string {
  return `exited with status ${lastExit?.code ?? 'unknown'}${lastExit?.cause === undefined ? '' : ` (${lastExit.cause})`}`;
}
