/** Whether a container that has just started is a good one. */
import { GATE } from '../../base/limits.ts';
import type { HealthRecord } from './health-watch.ts';
import type { ContainerState } from './host-interface.ts';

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
    container: ContainerState,
    { health, wasHealthy, failedInARow }: HealthRecord,
    { nowMs, windowMs, isStep }: { readonly nowMs: number; readonly windowMs: number; readonly isStep: boolean },
  ): TrialResult | undefined {
    if (container.phase === 'finished') return { passed: true };
    if (container.exits > this.#earlierExits) return { passed: false, cause: `it ${describeExit(container)}` };
    if (container.phase === 'starting') return this.#assessWait();
    // Waiting for another, stopped by an operator, or between restarts, which says nothing more about the release.
    if (container.phase !== 'running') return (this.#startedAtMs = undefined);

    const runMs = nowMs - (this.#startedAtMs ??= nowMs);
    const tooLong = `it did not finish within ${GATE.stepMs / 60_000} minutes, and others wait for it`;
    if (isStep) return runMs < GATE.stepMs ? undefined : { passed: false, cause: tooLong };
    const isOver = runMs >= windowMs;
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

export function describeExit({ lastExit }: ContainerState): string {
  return `exited with status ${lastExit?.code ?? 'unknown'}${lastExit?.cause === undefined ? '' : ` (${lastExit.cause})`}`;
}
