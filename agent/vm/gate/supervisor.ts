/** Watches one container, from its start until it is replaced: its exits, its health and its trial. */
import { toMs } from '../../base/input/duration.ts';
import { GATE } from '../../base/limits.ts';
import type { GateEvent } from './events.ts';
import { HealthWatch, type HealthRecord } from './health-watch.ts';
import type { Health, Workload } from './host-interface.ts';
import type { ReleaseVerifier } from './release-verifier.ts';
import { imageOf, type Release, type Role } from './release.ts';
import type { Round, Step } from './round.ts';
import { describeExit, Trial } from './trial.ts';

export class Supervisor {
  readonly containerId: string;
  readonly #health = new HealthWatch();
  #role: Role;
  #trial: Trial;
  #logged = { exits: 0, atMs: -Infinity };
  #wasHealthy = true;
  #startEvent: GateEvent | undefined;
  #isStarting: boolean;

  /** `startEvent` is logged when the container itself starts. An adopted one has none. */
  constructor(workload: Workload, startEvent: GateEvent | undefined) {
    this.containerId = workload.containerId;
    this.#role = workload.role;
    this.#trial = new Trial(0);
    this.#startEvent = startEvent;
    this.#isStarting = workload.phase === 'starting';
  }

  /** While the configuration cannot be used, the container is only watched. */
  async watch(round: Round, verifier: ReleaseVerifier | undefined): Promise<Step | undefined> {
    const { clock, reporter, signal } = round;
    while (!signal.aborted) {
      try {
        const step = await this.#look(round, verifier);
        reporter.clearFailure('watch');
        if (step) return step;
      } catch (error) {
        // Docker being down says nothing about the container.
        if (!signal.aborted) reporter.logFailure('watch', 'host.failed', error);
      }
      await clock.sleep(this.#pauseMs(round), signal);
    }
    return undefined;
  }

  async #look(round: Round, verifier: ReleaseVerifier | undefined): Promise<Step | undefined> {
    const { launcher, reporter, history, signal } = round;
    const observed = await launcher.observe();
    if (observed?.containerId !== this.containerId) {
      reporter.log({
        event: 'workload.vanished',
        level: 'warn',
        message: 'The container was removed. Unless it is a finished job, it starts again once admitted.',
      });
      return { kind: 'look-again' };
    }
    this.#role = verifier?.roleOf(observed.release, this.#role) ?? this.#role;
    const workload = { ...observed, role: this.#role };
    this.#noteStart(round, workload, verifier?.fallback);
    const record = await this.#health.look(round, workload);
    const { health } = record;
    signal.throwIfAborted();
    reporter.update({ workload, isHealthy: health.isHealthy });
    this.#logExits(round, workload);

    const inForce = round.isSuspended ? undefined : verifier;
    if (history.state.provenContainer !== this.containerId) {
      if (inForce) return this.#assessTrial(round, inForce, workload, record);
      if (workload.phase !== 'finished') return undefined;
    }
    if (workload.phase === 'running' && !record.isInStartPeriod) this.#logHealth(round, health);
    // A job may have finished, or a fallback have become the wanted release.
    if (inForce || workload.phase === 'finished') history.markGood(workload);
    return inForce && this.#restartIfDue(round, workload, record, toMs(inForce.settings.config.rolloutWindow));
  }

  #restartIfDue({ reporter }: Round, workload: Workload, record: HealthRecord, windowMs: number): Step | undefined {
    const { health, wasHealthy, runMs, unhealthyMs } = record;
    const restartAfter = workload.release.container.healthCheck?.restartAfter;
    // A slow starter had the whole window on trial, so it has that after every start.
    const overdueMs = wasHealthy ? unhealthyMs : Math.min(unhealthyMs, runMs - windowMs);
    if (restartAfter === undefined || health.isHealthy || overdueMs < toMs(restartAfter)) return undefined;
    // A restart ends the round, and with it the pull of what may be the fix.
    if (reporter.facts.pulling !== undefined) return undefined;
    // Under `onViolation: log` a denied image is left to run, which is no reason to start it anew.
    if (reporter.facts.workloadDecision?.verdict === 'denied') return undefined;
    this.#health.reset();
    return { kind: 'restart', workload, cause: health.cause };
  }

  #pauseMs({ history, current }: Round): number {
    if (this.#isStarting) return GATE.startWatchMs;
    if (history.state.provenContainer !== this.containerId) return GATE.trialWatchMs;
    const interval = current?.release.container.healthCheck?.interval;
    return Math.min(GATE.idleWatchMs, interval === undefined ? Infinity : toMs(interval));
  }

  #noteStart({ reporter, history, served }: Round, workload: Workload, fallback: Release | undefined): void {
    this.#isStarting = workload.phase === 'starting';
    if (!workload.hasStarted) return;
    const { lastGood, provenContainer } = history.state;
    const isOnTrial = provenContainer !== this.containerId;
    // Not at the launch: until another container has started, the swap may fail and leave the job the last that ran.
    if (isOnTrial) history.update({ finishedJob: undefined });
    served.markServing(workload, isOnTrial ? [lastGood, fallback] : [lastGood]);
    if (this.#startEvent) reporter.log(this.#startEvent);
    this.#startEvent = undefined;
  }

  async #assessTrial(
    round: Round,
    verifier: ReleaseVerifier,
    workload: Workload,
    record: HealthRecord,
  ): Promise<Step | undefined> {
    const { clock, reporter, history, images } = round;
    const { config } = verifier.settings;
    const result = this.#trial.assess(workload, record, clock.uptimeMs(), toMs(config.rolloutWindow));
    if (result === undefined) return undefined;
    const details = { image: imageOf(workload.release) };
    if (result.passed) {
      history.markGood(workload);
      reporter.log({ event: 'rollout.succeeded', level: 'info', message: 'The release has proved good.', details });
      await images.prune(config);
      return undefined;
    }
    // Where nothing can replace it, it gets a new trial, and so can still come good.
    this.#trial = new Trial(workload.exits);
    this.#health.reset();
    if (history.hasFailed(workload.release)) return undefined;
    history.markFailed(workload.release, verifier.wanted);
    const message = `The release has failed: ${result.cause}. The last good release or the fallback replaces it, if one is admitted.`;
    reporter.log({ event: 'rollout.failed', level: 'error', message, details });
    reporter.noteError('release-failed', `${details.image} failed: ${result.cause}.`);
    return { kind: 'look-again' };
  }

  #logExits({ clock, reporter }: Round, workload: Workload): void {
    const { exits, phase, lastExit, release } = workload;
    const isFinished = phase === 'finished';
    if (exits === this.#logged.exits || (!isFinished && clock.uptimeMs() - this.#logged.atMs < GATE.exitLogGapMs))
      return;
    this.#logged = { exits, atMs: clock.uptimeMs() };
    const restarts = phase === 'running' ? exits : exits - 1;
    reporter.log({
      event: isFinished ? 'workload.finished' : 'workload.exited',
      level: isFinished ? 'info' : 'warn',
      message: `The container ${describeExit(workload)}.`,
      details: { exitCode: lastExit?.code, restarts, image: imageOf(release) },
    });
  }

  #logHealth({ reporter }: Round, health: Health): void {
    if (health.isHealthy === this.#wasHealthy) return;
    this.#wasHealthy = health.isHealthy;
    if (health.isHealthy)
      reporter.log({ event: 'workload.healthy', level: 'info', message: 'The container is healthy again.' });
    else
      reporter.log({
        event: 'workload.unhealthy',
        level: 'warn',
        message: `The container is unhealthy: ${health.cause}.`,
      });
  }
}
