/** Whether a container that has just started is a good release. */
import { GATE } from '../../base/limits.ts';
import type { Health, Workload } from './host-interface.ts';

export type TrialResult = { readonly passed: true } | { readonly passed: false; readonly cause: string };

export class Trial {
  readonly #startedAtMs: number;
  readonly #earlierExits: number;
  #wasHealthy = false;
  #failedProbes = 0;

  constructor(startedAtMs: number, earlierExits: number) {
    this.#startedAtMs = startedAtMs;
    this.#earlierExits = earlierExits;
  }

  /** Undefined while it is too early to say. */
  assess(workload: Workload, health: Health, nowMs: number, windowMs: number): TrialResult | undefined {
    if (workload.phase === 'finished') return { passed: true };
    if (workload.exits > this.#earlierExits) return { passed: false, cause: `it ${describeExit(workload)}` };
    // Stopped without an exit of its own, so by an operator, which says nothing about the release.
    if (workload.phase === 'stopped') return undefined;

    const isOver = nowMs - this.#startedAtMs >= windowMs;
    this.#wasHealthy ||= health.isHealthy;
    this.#failedProbes = health.isHealthy ? 0 : this.#failedProbes + 1;
    if (health.isHealthy) return isOver ? { passed: true } : undefined;
    // A slow starter has the whole window.
    const hasFailed = this.#failedProbes >= GATE.failedProbes && (this.#wasHealthy || isOver);
    return hasFailed ? { passed: false, cause: health.cause } : undefined;
  }
}

export function describeExit({ lastExit }: Workload): string {
  return `exited with status ${lastExit?.code ?? 'unknown'}${lastExit?.cause === undefined ? '' : ` (${lastExit.cause})`}`;
}
