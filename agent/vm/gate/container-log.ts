/** Logs what has changed in one container: its exits and its health. */
import { GATE } from '../../base/limits.ts';
import type { ContainerState, Health } from './host-interface.ts';
import { detailsOf, type Release } from './release.ts';
import type { Round } from './round.ts';
import { describeExit } from './trial.ts';

export class ContainerLog {
  readonly #details: ReturnType<typeof detailsOf>;
  #logged: { readonly exits: number; readonly atMs: number };
  #wasHealthy = true;

  constructor(release: Release, container: ContainerState) {
    this.#details = detailsOf(release, container);
    this.#logged = { exits: container.earlierExits, atMs: -Infinity };
  }

  logExits({ clock, reporter }: Round, container: ContainerState): void {
    const { exits, phase, lastExit } = container;
    const isFinished = phase === 'finished';
    if (exits === this.#logged.exits || (!isFinished && clock.uptimeMs() - this.#logged.atMs < GATE.exitLogGapMs))
      return;
    this.#logged = { exits, atMs: clock.uptimeMs() };
    const restarts = phase === 'running' ? exits : exits - 1;
    reporter.log({
      event: isFinished ? 'workload.finished' : 'workload.exited',
      level: isFinished ? 'info' : 'warn',
      message: `The container ${describeExit(container)}.`,
      details: { exitCode: lastExit?.code, restarts, ...this.#details },
    });
  }

  logHealth({ reporter }: Round, health: Health): void {
    if (health.isHealthy === this.#wasHealthy) return;
    this.#wasHealthy = health.isHealthy;
    const details = this.#details;
    reporter.log(
      health.isHealthy
        ? { event: 'workload.healthy', level: 'info', message: 'The container is healthy again.', details }
        : {
            event: 'workload.unhealthy',
            level: 'warn',
            message: `The container is unhealthy: ${health.cause}.`,
            details,
          },
    );
  }
}
