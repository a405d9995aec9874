/**
 * The daemon's state machine; round.ts says how it takes turns. Two things always hold:
 * - A container starts only on an Admission under the last valid configuration at that moment.
 * - A container stops only for an admitted replacement, for a denial under `onViolation: stop`, or to be
 *   restarted under `healthCheck.restartAfter`.
 */
import { setMaxListeners } from 'node:events';
import { pauseMs } from '../../base/backoff.ts';
import type { Clock } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import { canonicalJson } from '../../base/json.ts';
import { Wakeup } from '../../base/wakeup.ts';
import type { Settings } from '../../config/load.ts';
import { configSchema } from '../../config/schema.ts';
import type { Lookups } from '../../connect/lookups.ts';
import type { GateEvent } from './events.ts';
import type { ImageStore, Launcher, Stored, Workload } from './host-interface.ts';
import { ImagePuller } from './image-puller.ts';
import type { LastValid } from './last-valid-settings.ts';
import { prefetch, waitForNextRelease } from './next-release.ts';
import { ReleaseHistory, type State } from './release-history.ts';
import { ReleaseVerifier } from './release-verifier.ts';
import { imageOf, ROLES, type Role } from './release.ts';
import { Revalidation } from './revalidation.ts';
import { firstStep, type Launch, type Round, type Task } from './round.ts';
import { ScanRefresh, type FetchManifests } from './scan-refresh.ts';
import { ServedReleases, type Served } from './served-releases.ts';
import { StatusReporter, type Observer } from './status-reporter.ts';
import type { Facts } from './status.ts';
import { isInForce, type StopOrder } from './stop-order.ts';
import type { StoredEvidence } from './stored-evidence.ts';
import { Supervisor } from './supervisor.ts';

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

const STARTS: Record<Role, GateEvent> = {
  wanted: { event: 'workload.started', level: 'info', message: 'The container is started.' },
  'last-good': {
    event: 'rollout.rolled-back',
    level: 'warn',
    message: 'The release that served before is started again.',
  },
  offline: {
    event: 'offline.started',
    level: 'warn',
    message: 'The APIs cannot be reached, so the last release is started on stored evidence.',
  },
  fallback: { event: 'fallback.started', level: 'warn', message: 'The fallback image is started.' },
};

export class Gate {
  readonly #parts: GateParts;
  readonly #shared: Omit<Round, 'current' | 'isSuspended' | 'signal'>;
  readonly #interruptions = new Wakeup();
  readonly #scanRefresh: ScanRefresh;
  #verifier: ReleaseVerifier | undefined;
  #isSuspended = false;
  #supervisor: Supervisor | undefined;
  /** What to log once the container that was just launched has started. */
  #launched: { readonly containerId: string; readonly event: GateEvent } | undefined;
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
      details: { image: settings.config.image },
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
    this.#shared.reporter.update({ ...cleared, wanted: isSuspended ? undefined : verifier?.wanted });
    this.#interruptions.wake();
  }

  async #runRound(stop: AbortSignal): Promise<void> {
    const { launcher, metadataChanges, stopOrder } = this.#shared;
    await launcher.recover();
    const current = await launcher.observe();
    if (stopOrder.get()?.containerId !== current?.containerId) this.#reportStop();
    this.#follow(current);
    if (stop.aborted) return;
    // Taken only now, or changes that come faster than Docker answers would keep every task from beginning.
    const [verifier, interrupted] = [this.#verifier, this.#interruptions.signal];
    const metadataChanged = metadataChanges.signal;
    const step = await firstStep(this.#tasks(verifier, current), interrupted);
    // Nothing is awaited between these tests and the launcher's writing of the admission.
    if (step?.kind === 'launch' && verifier && !interrupted.aborted)
      await this.#launch(verifier, step, metadataChanged);
    if (step?.kind === 'revoke' && this.#verifier && isInForce(stopOrder.get(), this.#verifier.settings))
      await this.#revoke();
    if (step?.kind === 'restart' && !interrupted.aborted) await this.#restart(step.workload, step.cause);
  }

  #follow(current: Workload | undefined): void {
    const { reporter } = this.#shared;
    if (current?.containerId === this.#supervisor?.containerId) return;
    const launched = this.#launched?.containerId === current?.containerId ? this.#launched : undefined;
    this.#supervisor = current && new Supervisor(current, launched?.event);
    this.#launched = undefined;
    reporter.update({ workload: current, isHealthy: undefined, blockedBy: undefined, nextRecheckAt: undefined });
    if (current?.containerId === this.#revalidation?.containerId) return;
    reporter.update({ workloadDecision: undefined });
    if (current === undefined) return;
    const details = { image: imageOf(current.release) };
    reporter.log({
      event: 'workload.adopted',
      level: 'info',
      message: 'The container that was admitted in this boot is adopted.',
      details,
    });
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
    if (current) {
      const kept = this.#revalidation;
      const revalidation = (this.#revalidation =
        kept?.containerId === current.containerId
          ? kept.under(verifier)
          : new Revalidation(verifier, current.containerId));
      tasks.push(inRound((round) => revalidation.watch(round, current)));
    }
    return tasks;
  }

  async #launch(
    verifier: ReleaseVerifier,
    { admission, recorded, prepared, role }: Launch,
    metadataChanged: AbortSignal,
  ): Promise<void> {
    const { launcher, reporter, served } = this.#shared;
    const { decision } = recorded;
    const details = { image: imageOf(prepared.release) };
    for (const notice of decision.notices) reporter.log({ ...notice, details });
    // Nobody watches during a swap, and one that fails may leave nothing serving.
    reporter.update({ workload: undefined, isHealthy: undefined, wantedHasFinished: undefined });
    this.#revalidation?.cancel();
    served.keep(prepared.release, { secrets: prepared.secrets });
    verifier.keepForThisBoot(prepared.release, recorded);
    await launcher.swap(admission, prepared, role);
    const event = { ...STARTS[recorded.isOffline ? 'offline' : role], details };
    this.#launched = { containerId: prepared.containerId, event };
    verifier.keepForOfflineGrace(prepared.release, recorded);
    reporter.clearFailure(role);
    reporter.update({ workloadDecision: decision });
    this.#revalidation = new Revalidation(
      verifier,
      prepared.containerId,
      recorded.isOffline ? undefined : { decision, metadataChanged },
    );
  }

  async #restart({ release }: Workload, cause: string): Promise<void> {
    const { launcher, reporter } = this.#shared;
    const message = `The container has been unhealthy for too long, and is restarted: ${cause}.`;
    reporter.log({ event: 'workload.restarted', level: 'warn', message, details: { image: imageOf(release) } });
    await launcher.restart();
  }

  async #revoke(): Promise<void> {
    const { launcher, reporter } = this.#shared;
    reporter.update({ isHealthy: undefined });
    await launcher.revoke();
    this.#reportStop();
  }

  /** Call when the container that was to be stopped is gone, which may be a later round or another run of the agent. */
  #reportStop(): void {
    const { reporter, stopOrder } = this.#shared;
    const { image } = stopOrder.get() ?? {};
    if (image === undefined) return;
    reporter.log({
      event: 'workload.stopped',
      level: 'warn',
      message: 'The container is stopped.',
      details: { image },
    });
    stopOrder.set(undefined);
  }
}
