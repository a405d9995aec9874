/** The health and the trial of every container of a release. It passes when all do, and fails when one does. */
import { isSet } from '../../config/containers.ts';
import { HealthWatch, type HealthRecord } from './health-watch.ts';
import type { ContainerState, Workload } from './host-interface.ts';
import type { ReleaseVerifier } from './release-verifier.ts';
import { detailsOf, type Release } from './release.ts';
import type { Round } from './round.ts';
import { Trial } from './trial.ts';
import { hasFinished, isStep } from './workload.ts';

export interface Look {
  readonly container: ContainerState;
  readonly record: HealthRecord;
}

export interface FailedTrial {
  readonly passed: false;
  readonly container: ContainerState;
  readonly cause: string;
}

export class ReleaseTrial {
  readonly #watches = new Map<string, { readonly health: HealthWatch; trial: Trial }>();

  look(round: Round, { containers }: Workload): Promise<Look[]> {
    return Promise.all(
      containers.map(async (container) => ({
        container,
        record: await this.#watchOf(container).health.look(round, container),
      })),
    );
  }

  /** Undefined while it is too early to say. */
  assess(
    workload: Workload,
    looks: readonly Look[],
    nowMs: number,
    windowMs: number,
  ): { readonly passed: true } | FailedTrial | undefined {
    if (hasFinished(workload)) return { passed: true };
    const results = looks.map(({ container, record }) => {
      const times = { nowMs, windowMs, isStep: isStep(container, workload) };
      const result = this.#watchOf(container).trial.assess(container, record, times);
      return result && { ...result, container };
    });
    return (
      results.find((result) => result?.passed === false) ?? (results.every(Boolean) ? { passed: true } : undefined)
    );
  }

  /** What has gone wrong so far no longer counts against it. */
  beginAgain({ containers }: Workload): void {
    for (const container of containers) {
      this.#watchOf(container).trial = new Trial(container.exits);
      this.forgetHealth(container);
    }
  }

  forgetHealth(container: ContainerState): void {
    this.#watchOf(container).health.reset();
  }

  #watchOf({ name, earlierExits }: ContainerState): { readonly health: HealthWatch; trial: Trial } {
    const watch = this.#watches.get(name) ?? { health: new HealthWatch(), trial: new Trial(earlierExits) };
    this.#watches.set(name, watch);
    return watch;
  }
}

/** The containers that `dependsOn` need not wait for. */
export function readyNames(looks: readonly Look[]): string[] {
  const isReady = ({ container: { phase, settings }, record }: Look): boolean =>
    phase === 'finished' || (record.health.isHealthy && settings.restart !== 'never');
  return looks.filter(isReady).map(({ container }) => container.name);
}

export function reportFailedRelease(
  { history, reporter }: Round,
  verifier: ReleaseVerifier,
  release: Release,
  { container, cause }: FailedTrial,
  consequence: string,
): void {
  history.markFailed(release, verifier.releases.wanted);
  const details = detailsOf(release, container);
  const culprit = isSet(release) ? ` in its container ${container.name}` : '';
  const message = `The release has failed${culprit}: ${cause}. ${consequence}`;
  reporter.log({ event: 'rollout.failed', level: 'error', message, details });
  reporter.noteError('release-failed', `${details.image} failed${culprit}: ${cause}.`);
}
