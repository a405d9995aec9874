/** Watches one container, from its start until it is replaced: its exits, its health and its trial. */
import { toMs } from '../../base/input/duration.ts';
import { GATE } from '../../base/limits.ts';
import type { Health, Workload } from './host-interface.ts';
import type { Judge } from './release-verifier.ts';
import { imageOf, type Role } from './release.ts';
import type { Round, Step } from './round.ts';
import { describeExit, Trial } from './trial.ts';

export class Supervisor {
  readonly containerId: string;
  #role: Role;
  #trial: Trial;
  #logged = { exits: 0, atMs: -Infinity };
  #wasHealthy = true;

  constructor(workload: Workload) {
    this.containerId = workload.containerId;
    this.#role = workload.role;
    this.#trial = new Trial(workload.launchedAtMs, 0);
  }

  /** Without a judge the configuration is invalid, and the container is only watched. */
  async watch(round: Round, judge: Judge | undefined): Promise<Step | undefined> {
    const { clock, board, memory, signal } = round;
    while (!signal.aborted) {
      try {
        const step = await this.#look(round, judge);
        board.recovered('watch');
        if (step) return step;
      } catch (error) {
        // Docker being down says nothing about the container.
        if (!signal.aborted) board.trouble('watch', 'host.failed', error);
      }
      await clock.sleep(
        memory.state.provenContainer === this.containerId ? GATE.idleWatchMs : GATE.trialWatchMs,
        signal,
      );
    }
    return undefined;
  }

  async #look(round: Round, judge: Judge | undefined): Promise<Step | undefined> {
    const { launcher, board, memory, signal } = round;
    const observed = await launcher.observe();
    if (observed?.containerId !== this.containerId) {
      board.log({
        event: 'workload.vanished',
        level: 'warn',
        message: 'The container was removed. Unless it is a finished job, it starts again once admitted.',
      });
      return { kind: 'look-again' };
    }
    this.#role = judge?.roleOf(observed.release, this.#role) ?? this.#role;
    const workload = { ...observed, role: this.#role };
    const health: Health =
      workload.phase === 'running'
        ? await launcher.probe(workload, signal)
        : { isHealthy: false, cause: 'it is not running' };
    signal.throwIfAborted();
    board.update({ workload, isHealthy: health.isHealthy });
    this.#logExits(round, workload);

    if (memory.state.provenContainer !== this.containerId) return judge && this.#tryOut(round, judge, workload, health);
    if (workload.phase === 'running') this.#logHealth(round, health);
    // Since its trial, a job may have finished, or a fallback have become the wanted release.
    if (judge || workload.phase === 'finished') memory.markGood(workload);
    return undefined;
  }

  async #tryOut(round: Round, judge: Judge, workload: Workload, health: Health): Promise<Step | undefined> {
    const { clock, board, memory, images } = round;
    const { config } = judge.settings;
    const result = this.#trial.assess(workload, health, clock.uptimeMs(), toMs(config.rolloutWindow));
    if (result === undefined) return undefined;
    const details = { image: imageOf(workload.release) };
    if (result.passed) {
      memory.markGood(workload);
      board.log({ event: 'rollout.succeeded', level: 'info', message: 'The release has proved good.', details });
      await images.prune(config);
      return undefined;
    }
    // Where nothing can replace it, it gets a new trial, and so can still come good.
    this.#trial = new Trial(clock.uptimeMs(), workload.exits);
    if (memory.hasFailed(workload.release)) return undefined;
    memory.markFailed(workload.release, judge.wanted);
    const message = `The release has failed: ${result.cause}. The last good release or the fallback replaces it, if one is admitted.`;
    board.log({ event: 'rollout.failed', level: 'error', message, details });
    board.noteError('release-failed', `${details.image} failed: ${result.cause}.`);
    return { kind: 'look-again' };
  }

  #logExits({ clock, board }: Round, workload: Workload): void {
    const { exits, phase, lastExit, release } = workload;
    const isFinished = phase === 'finished';
    if (exits === this.#logged.exits || (!isFinished && clock.uptimeMs() - this.#logged.atMs < GATE.exitLogGapMs))
      return;
    this.#logged = { exits, atMs: clock.uptimeMs() };
    const restarts = phase === 'running' ? exits : exits - 1;
    board.log({
      event: isFinished ? 'workload.finished' : 'workload.exited',
      level: isFinished ? 'info' : 'warn',
      message: `The container ${describeExit(workload)}.`,
      details: { exitCode: lastExit?.code, restarts, image: imageOf(release) },
    });
  }

  #logHealth({ board }: Round, health: Health): void {
    if (health.isHealthy === this.#wasHealthy) return;
    this.#wasHealthy = health.isHealthy;
    if (health.isHealthy)
      board.log({ event: 'workload.healthy', level: 'info', message: 'The container is healthy again.' });
    else
      board.log({
        event: 'workload.unhealthy',
        level: 'warn',
        message: `The container is unhealthy: ${health.cause}.`,
      });
  }
}
