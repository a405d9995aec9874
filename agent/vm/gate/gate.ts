/**
 * The daemon's state machine; round.ts says how it takes turns. Two things always hold:
 * - A container starts only on an Admission of every image of its release, under the last valid configuration at that moment.
 * - A container stops only for an admitted replacement, for a denial under `onViolation: stop`, or to be
 *   restarted under `healthCheck.restartAfter`. One that overlaps, and serves nobody yet, goes when its release does.
 */
import { setMaxListeners } from 'node:events';
import { pauseMs } from '../../base/backoff.ts';
import type { Clock } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import { canonicalJson } from '../../base/json.ts';
import { Wakeup } from '../../base/wakeup.ts';
import { mainContainer } from '../../config/containers.ts';
import type { Settings } from '../../config/load.ts';
import { configSchema } from '../../config/schema.ts';
import type { Lookups } from '../../connect/lookups.ts';
import { startDependents } from './dependents.ts';
import type { GateEvent } from './events.ts';
import type { ImageStore, Launcher, Stored, Workload } from './host-interface.ts';
import { ImagePuller } from './image-puller.ts';
import type { LastValid } from './last-valid-settings.ts';
import { adoptionEvents, rolloutEvents, startEvents } from './launch-events.ts';
import { prefetch, waitForNextRelease } from './next-release.ts';
import { noticeEvents } from './release-decision.ts';
import { ReleaseHistory, type State } from './release-history.ts';
import { ReleaseVerifier, type RecordedDecision } from './release-verifier.ts';
import { detailsOf, ROLES } from './release.ts';
import { Revalidation } from './revalidation.ts';
import { firstStep, type Launch, type Round, type Step, type Task } from './round.ts';
import { ScanRefresh, type FetchManifests } from './scan-refresh.ts';
import { ServedReleases, type Served } from './served-releases.ts';
import { StatusReporter, type Observer } from './status-reporter.ts';
import type { Facts } from './facts.ts';
import { isInForce, type StopOrder } from './stop-order.ts';
import type { StoredEvidence } from './stored-evidence.ts';
import { Supervisor } from './supervisor.ts';
import { idOf, inPhase } from './workload.ts';

export interface GateParts {
  readonly clock: Clock;
  readonly launcher: Launcher;
  readonly imageStore: ImageStore;
  readonly fetchManifests: FetchManifests;
  readonly state: Stored<State>;
  readonly storedEvidence: Stored<StoredEvidence>;
  /** These three must not outlive the boot. */
  readonly served: Stored<Served>;
  readonly lastValid: Stored<LastValid>;
  readonly stopOrder: Stored<StopOrder>;
  readonly bootId: string;
  readonly observer: Observer;
  readonly connect: (settings: Settings) => Lookups;
}

/** The last launch, until all of its containers have been asked to start. */
interface Launched {
  readonly workloadId: string;
  /** What to log as each container starts. */
  readonly events: ReadonlyMap<string, GateEvent>;
  readonly healthy: readonly string[] | undefined;
  readonly verifier: ReleaseVerifier;
  readonly recorded: RecordedDecision;
}

export class Gate {
  readonly #parts: GateParts;
  readonly #shared: Omit<Round, 'current' | 'isSuspended' | 'signal'>;
  readonly #interruptions = new Wakeup();
  readonly #scanRefresh: ScanRefresh;
  #verifier: ReleaseVerifier | undefined;
  #isSuspended = false;
  #supervisor: Supervisor | undefined;
  #launched: Launched | undefined;
  #revalidation: Revalidation | undefined;

  constructor(parts: GateParts) {
    const { clock, launcher } = parts;
    const reporter = new StatusReporter(parts.observer, clock);
    const history = new ReleaseHistory(parts.state, parts.bootId);
    const served = new ServedReleases(parts.served);
    this.#parts = parts;
    this.#scanRefresh = new ScanRefresh(parts.imageStore, parts.fetchManifests, parts.observer.log);
    this.#shared = {
      clock,
      launcher,
      reporter,
      history,
      served,
      stopOrder: parts.stopOrder,
      images: new ImagePuller(parts.imageStore, history, served, reporter),
      metadataChanges: new Wakeup(),
    };
  }

  /** Supersedes whatever is being waited for or pulled. The same settings again change nothing. */
  configure(settings: Settings): void {
    if (!this.#isSuspended && canonicalJson(this.#verifier?.settings) === canonicalJson(settings)) return;
    this.#parts.lastValid.set({ version: 1, settings });
    const { reporter } = this.#shared;
    reporter.log({
      event: 'config.loaded',
      level: 'info',
      message: 'The configuration is read.',
      details: { image: mainContainer(settings.config).image },
    });
    this.#switchTo(this.#verifierFor(settings), false);
  }

  /**
   * With no usable configuration nothing new starts. The last valid one still holds for the release that served
   * under it, so that a typo neither shields a withdrawn image nor keeps a good one down.
   */
  suspend(problem: NonNullable<Facts['configProblem']>): void {
    if (!this.#isSuspended) {
      const settings = this.#parts.lastValid.get()?.settings;
      this.#switchTo(this.#verifier ?? (settings && this.#verifierFor(settings)), true);
    }
    this.#shared.reporter.update({ configProblem: problem });
  }

  /** Checks at once, with keys read afresh. */
  checkNow(): void {
    this.#verifier?.refreshKeys();
    this.#shared.metadataChanges.wake();
  }

  /** Returns once `stop` has aborted and no swap is under way. The workload keeps running. */
  async run(stop: AbortSignal): Promise<void> {
    const { clock, reporter, metadataChanges } = this.#shared;
    stop.addEventListener('abort', () => this.#interruptions.wake());
    for (let failures = 0; !stop.aborted;) {
      const interrupted = this.#interruptions.signal;
      try {
        await this.#runRound(stop);
        failures = 0;
        reporter.clearFailure('round');
      } catch (error) {
        reporter.logFailure('round', 'host.failed', error);
        reporter.update({ blockedBy: messageOf(error) });
        const { polling } = this.#verifier?.settings.config ?? configSchema.parse({});
        await clock.sleep(pauseMs(++failures, polling, 0, clock), interrupted, metadataChanges.signal);
      }
    }
  }

  #verifierFor(settings: Settings): ReleaseVerifier {
    const { connect, storedEvidence } = this.#parts;
    return new ReleaseVerifier(settings, connect(settings), { ...this.#shared, storedEvidence });
  }

  #switchTo(verifier: ReleaseVerifier | undefined, isSuspended: boolean): void {
    this.#verifier = verifier;
    this.#isSuspended = isSuspended;
    // Someone is trying to put it right, and needs to hear what is wrong now.
    for (const topic of [...ROLES, 'prefetch']) this.#shared.reporter.clearFailure(topic);
    const cleared = {
      configProblem: undefined,
      wantedDecision: undefined,
      wantedHasFailed: undefined,
      wantedHasFinished: undefined,
      blockedBy: undefined,
    };
    this.#shared.reporter.update({ ...cleared, wanted: isSuspended ? undefined : verifier?.releases.wanted });
    this.#interruptions.wake();
  }

  async #runRound(stop: AbortSignal): Promise<void> {
    const { launcher, metadataChanges, stopOrder } = this.#shared;
    await launcher.recover();
    const current = await launcher.observe();
    if (stopOrder.get()?.containerId !== current?.id) this.#reportStop();
    this.#follow(current);
    if (stop.aborted) return;
    // Taken only now, or changes that come faster than Docker answers would keep every task from beginning.
    const [verifier, interrupted] = [this.#verifier, this.#interruptions.signal];
    const metadataChanged = metadataChanges.signal;
    const step = await firstStep(this.#tasks(verifier, current), interrupted);
    if (step?.kind === 'revoke' && this.#verifier && isInForce(stopOrder.get(), this.#verifier.settings))
      await this.#revoke();
    // Nothing is awaited between this test and the launcher's writing of the admission.
    if (verifier === undefined || interrupted.aborted) return;
    if (step?.kind === 'launch') await this.#launch(verifier, step, current, metadataChanged);
    if (step?.kind === 'start') await launcher.start(step.admissions, step.names);
    if (step?.kind === 'remove-waiting') await launcher.removeWaiting(step.names);
    if (step?.kind === 'restart') await this.#restart(step);
  }

  #follow(current: Workload | undefined): void {
    const { reporter, history } = this.#shared;
    if (current?.id === this.#supervisor?.workloadId) return;
    if (this.#launched?.workloadId !== current?.id) this.#launched = undefined;
    this.#supervisor = current && new Supervisor(current, this.#launched?.events);
    reporter.update({
      workload: current,
      // A load balancer that asks in between must not be told that an overlap has left the VM unready.
      healthy: this.#launched?.healthy,
      ready: undefined,
      isOnTrial: history.state.provenContainer !== current?.id,
      blockedBy: undefined,
      nextRecheckAt: undefined,
    });
    if (current?.id === this.#revalidation?.workloadId) return;
    reporter.update({ workloadDecision: undefined });
    for (const event of current ? adoptionEvents(current) : []) reporter.log(event);
  }

  #tasks(verifier: ReleaseVerifier | undefined, current: Workload | undefined): Task[] {
    const isSuspended = this.#isSuspended;
    const inRound =
      (work: (round: Round) => ReturnType<Task>): Task =>
      (signal) => {
        // Every task's sleeps and requests listen to it.
        setMaxListeners(0, signal);
        return work({ ...this.#shared, current, isSuspended, signal });
      };
    const supervisor = this.#supervisor;
    const tasks = supervisor ? [inRound((round) => supervisor.watch(round, verifier))] : [];
    if (verifier === undefined) return tasks;

    tasks.push(inRound((round) => waitForNextRelease(round, verifier)));
    tasks.push(inRound((round) => this.#scanRefresh.watch(round, verifier)));
    if (verifier.settings.config.prefetch && !isSuspended) tasks.push(inRound((round) => prefetch(round, verifier)));
    if (current === undefined) return tasks;

    const kept = this.#revalidation;
    const revalidation = (this.#revalidation =
      kept?.workloadId === current.id ? kept.under(verifier) : new Revalidation(verifier, current.id));
    tasks.push(inRound((round) => revalidation.watch(round, current)));
    const atLaunch = this.#launched?.verifier === verifier ? this.#launched.recorded : undefined;
    if (inPhase(current, 'waiting').length === 0) this.#launched = undefined;
    else tasks.push(inRound((round) => startDependents(round, verifier, current, atLaunch)));
    return tasks;
  }

  async #launch(
    verifier: ReleaseVerifier,
    launch: Launch,
    before: Workload | undefined,
    metadataChanged: AbortSignal,
  ): Promise<void> {
    const { launcher, reporter, served } = this.#shared;
    const { admissions, recorded, prepared } = launch;
    const { release, role, containers, secrets } = prepared;
    const { decision } = recorded;
    for (const event of [...noticeEvents(release, decision), ...rolloutEvents(launch)]) reporter.log(event);
    const isOverlap = containers.some(({ isOverlapping }) => isOverlapping);
    // Nobody watches during a swap, and one that fails may leave nothing serving.
    reporter.update({ wantedHasFinished: undefined, ...(!isOverlap && { workload: undefined, healthy: undefined }) });
    this.#revalidation?.cancel();
    served.keep(release, { secrets });
    verifier.keepForThisBoot(release, recorded);
    await launcher.swap(admissions, prepared);
    const workloadId = idOf(containers);
    const healthy = isOverlap ? containers.map(({ name }) => name) : undefined;
    this.#launched = { workloadId, events: startEvents(launch, before), healthy, verifier, recorded };
    verifier.keepForOfflineGrace(release, recorded);
    reporter.clearFailure(role);
    reporter.update({ workloadDecision: decision });
    this.#revalidation = new Revalidation(
      verifier,
      workloadId,
      recorded.isOffline ? undefined : { decision, metadataChanged },
    );
  }

  async #restart({ workload, container, cause }: Extract<Step, { kind: 'restart' }>): Promise<void> {
    const { launcher, reporter } = this.#shared;
    const message = `The container has been unhealthy for too long, and is restarted: ${cause}.`;
    reporter.log({
      event: 'workload.restarted',
      level: 'warn',
      message,
      details: detailsOf(workload.release, container),
    });
    await launcher.restart(container.name);
  }

  async #revoke(): Promise<void> {
    const { launcher, reporter } = this.#shared;
    reporter.update({ healthy: undefined });
    await launcher.revoke();
    this.#reportStop();
  }

  /** Call when the containers that were to be stopped are gone, which may be a later round or another run of the agent. */
  #reportStop(): void {
    const { reporter, stopOrder } = this.#shared;
    const order = stopOrder.get();
    if (order === undefined) return;
    for (const details of order.details)
      reporter.log({ event: 'workload.stopped', level: 'warn', message: 'The container is stopped.', details });
    stopOrder.set(undefined);
  }
}
