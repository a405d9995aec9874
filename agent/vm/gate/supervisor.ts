/** Watches the containers of one release, from their start until it is replaced: their exits, health and trial. */
import { toMs } from '../../base/input/duration.ts';
import { GATE } from '../../base/limits.ts';
import { ContainerLog } from './container-log.ts';
import type { GateEvent } from './events.ts';
import type { ContainerState, Workload } from './host-interface.ts';
import { readyNames, ReleaseTrial, reportFailedRelease, type Look } from './release-trial.ts';
import type { ReleaseVerifier } from './release-verifier.ts';
import { detailsOf, type Release, type Role } from './release.ts';
import type { Round, Step } from './round.ts';
import { hasFinished, hasFinishedEarlier, inPhase } from './workload.ts';

export class Supervisor {
  readonly workloadId: string;
  readonly #trial = new ReleaseTrial();
  readonly #logs: ReadonlyMap<string, ContainerLog>;
  readonly #startEvents: Map<string, GateEvent>;
  #role: Role;
  #isStarting = false;

  /** Each of `startEvents` is logged when the container of that name has started. An adopted workload has none. */
  constructor(workload: Workload, startEvents: ReadonlyMap<string, GateEvent> | undefined) {
    this.workloadId = workload.id;
    this.#role = workload.role;
    this.#logs = new Map(workload.containers.map((each) => [each.name, new ContainerLog(workload.release, each)]));
    this.#startEvents = new Map(startEvents);
  }

  /** While the configuration cannot be used, the containers are only watched. */
  async watch(round: Round, verifier: ReleaseVerifier | undefined): Promise<Step | undefined> {
    const { clock, reporter, signal } = round;
    this.#isStarting = inPhase(round.current, 'starting').length > 0;
    while (!signal.aborted) {
      try {
        const step = await this.#look(round, verifier);
        reporter.clearFailure('watch');
        if (step) return step;
      } catch (error) {
        // Docker being down says nothing about the containers.
        if (!signal.aborted) reporter.logFailure('watch', 'host.failed', error);
      }
      await clock.sleep(this.#pauseMs(round), signal);
    }
    return undefined;
  }

  async #look(round: Round, verifier: ReleaseVerifier | undefined): Promise<Step | undefined> {
    const { launcher, reporter, history, signal } = round;
    const observed = await launcher.observe();
    const vanished = this.#findVanished(round.current, observed);
    for (const details of vanished) {
      const message = 'The container was removed. Unless it is a finished job, it starts again once admitted.';
      reporter.log({ event: 'workload.vanished', level: 'warn', message, details });
    }
    if (observed === undefined || vanished.length > 0) return { kind: 'look-again' };

    this.#role = verifier?.releases.roleOf(observed.release, this.#role) ?? this.#role;
    const workload = { ...observed, role: this.#role };
    this.#noteStart(round, workload, verifier?.releases.fallback);
    const looks = await this.#trial.look(round, workload);
    signal.throwIfAborted();
    const isOnTrial = history.state.provenContainer !== this.workloadId;
    const healthy = looks.filter(({ record }) => record.health.isHealthy).map(({ container }) => container.name);
    reporter.update({ workload, healthy, ready: readyNames(looks), isOnTrial });
    for (const { container } of looks) this.#logs.get(container.name)?.logExits(round, container);

    const inForce = round.isSuspended ? undefined : verifier;
    if (isOnTrial && inForce) return this.#assessTrial(round, inForce, workload, looks);
    if (isOnTrial && !hasFinished(workload)) return undefined;
    for (const { container, record } of looks) {
      if (container.phase === 'running' && !record.isInStartPeriod)
        this.#logs.get(container.name)?.logHealth(round, record.health);
    }
    // A job may have finished, or a fallback have become the wanted release.
    if (inForce || hasFinished(workload)) history.markGood(workload);
    return inForce && this.#restartIfDue(round, workload, looks, toMs(inForce.settings.config.rolloutWindow));
  }

  #findVanished(atStart: Workload | undefined, observed: Workload | undefined): GateEvent['details'][] {
    if (atStart === undefined) return [];
    const isGone = ({ name }: ContainerState): boolean =>
      observed?.id !== this.workloadId || inPhase(observed, 'missing').some((each) => each.name === name);
    return atStart.containers
      .filter((each) => each.phase !== 'missing' && isGone(each))
      .map((each) => detailsOf(atStart.release, each));
  }

  #restartIfDue({ reporter }: Round, workload: Workload, looks: readonly Look[], windowMs: number): Step | undefined {
    // A restart ends the round, and with it the pull of what may be the fix.
    if (reporter.facts.pulling !== undefined) return undefined;
    // Under `onViolation: log` a denied image is left to run, which is no reason to start it anew.
    if (reporter.facts.workloadDecision?.verdict === 'denied') return undefined;
    for (const { container, record } of looks) {
      const { health, wasHealthy, runMs, unhealthyMs } = record;
      const restartAfter = container.settings.healthCheck?.restartAfter;
      // A slow starter had the whole window on trial, so it has that after every start.
      const overdueMs = wasHealthy ? unhealthyMs : Math.min(unhealthyMs, runMs - windowMs);
      if (restartAfter === undefined || health.isHealthy || overdueMs < toMs(restartAfter)) continue;
      this.#trial.forgetHealth(container);
      return { kind: 'restart', workload, container, cause: health.cause };
    }
    return undefined;
  }

  #pauseMs({ history, current }: Round): number {
    if (this.#isStarting) return GATE.startWatchMs;
    if (history.state.provenContainer !== this.workloadId) return GATE.trialWatchMs;
    const intervals = current?.containers.flatMap(({ settings }) => settings.healthCheck?.interval ?? []) ?? [];
    return Math.min(GATE.idleWatchMs, ...intervals.map(toMs));
  }

  #noteStart({ reporter, history, served }: Round, workload: Workload, fallback: Release | undefined): void {
    this.#isStarting = inPhase(workload, 'starting').length > 0;
    const started = workload.containers.filter((each) => each.hasStarted && !hasFinishedEarlier(each));
    if (started.length === 0) return;
    const { lastGood, provenContainer } = history.state;
    const isOnTrial = provenContainer !== this.workloadId;
    // Not at the launch: until another container has started, the swap may fail and leave the job the last that ran.
    if (isOnTrial) history.update({ finishedJob: undefined });
    served.markServing(workload, isOnTrial ? [lastGood, fallback] : [lastGood]);
    for (const { name } of started) {
      const event = this.#startEvents.get(name);
      if (event) reporter.log(event);
      this.#startEvents.delete(name);
    }
  }

  async #assessTrial(
    round: Round,
    verifier: ReleaseVerifier,
    workload: Workload,
    looks: readonly Look[],
  ): Promise<Step | undefined> {
    const { clock, reporter, history, images } = round;
    const { config } = verifier.settings;
    const result = this.#trial.assess(workload, looks, clock.uptimeMs(), toMs(config.rolloutWindow));
    if (result === undefined) return undefined;
    if (result.passed) {
      history.markGood(workload);
      reporter.update({ isOnTrial: false });
      const details = detailsOf(workload.release);
      reporter.log({ event: 'rollout.succeeded', level: 'info', message: 'The release has proved good.', details });
      await images.prune(config);
      return undefined;
    }
    // Where nothing can replace it, it gets a new trial, and so can still come good.
    this.#trial.beginAgain(workload);
    if (history.hasFailed(workload.release)) return undefined;
    const consequence = 'The last good release or the fallback replaces it, if one is admitted.';
    reportFailedRelease(round, verifier, workload.release, result, consequence);
    return { kind: 'look-again' };
  }
}
