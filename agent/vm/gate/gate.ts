/**
 * The daemon's state machine; round.ts says how it takes turns. Two things always hold:
 * - A container starts only on an Admission under the configuration that is current at that moment.
 * - A container stops only for an admitted replacement, or for a denial under `onViolation: stop`.
 */
import { setMaxListeners } from 'node:events';
import type { Settings } from '../../config/load.ts';
import { configSchema } from '../../config/schema.ts';
import { messageOf } from '../../base/errors.ts';
import { canonicalJson } from '../../base/json.ts';
import { Alarm } from '../../base/wakeup.ts';
import { pauseMs } from '../../base/backoff.ts';
import { Board, type Observer } from './status-reporter.ts';
import type { Clock } from '../../base/clock.ts';
import type { GateEvent } from './events.ts';
import type { ImageStore, Launcher, Stored, Workload } from './host-interface.ts';
import { Images } from './image-puller.ts';
import { Judge } from './release-verifier.ts';
import { Memory, type State } from './release-history.ts';
import type { Dossier } from './stored-evidence.ts';
import { prefetch, pursue } from './next-release.ts';
import { imageOf, ROLES, type Role } from './release.ts';
import { Revalidation } from './revalidation.ts';
import { firstStep, type Launch, type Round, type Task } from './round.ts';
import type { Facts } from './status.ts';
import { Supervisor } from './supervisor.ts';
import type { Trust } from './trust.ts';

export interface GateParts {
  readonly clock: Clock;
  readonly launcher: Launcher;
  readonly imageStore: ImageStore;
  readonly state: Stored<State>;
  readonly dossier: Stored<Dossier>;
  readonly bootId: string;
  readonly observer: Observer;
  readonly connect: (settings: Settings) => Trust;
}

const STARTS: Record<Role, GateEvent> = {
  wanted: { event: 'workload.started', level: 'info', message: 'The container is started.' },
  'last-good': { event: 'rollout.rolled-back', level: 'warn', message: 'The last good release is started again.' },
  offline: {
    event: 'offline.started',
    level: 'warn',
    message: 'The APIs cannot be reached, so the last release is started on stored evidence.',
  },
  fallback: { event: 'fallback.started', level: 'warn', message: 'The fallback image is started.' },
};

export class Gate {
  readonly #parts: GateParts;
  readonly #shared: Omit<Round, 'current' | 'signal'>;
  readonly #interruptions = new Alarm();
  #judge: Judge | undefined;
  #supervisor: Supervisor | undefined;
  #revalidation: Revalidation | undefined;

  constructor(parts: GateParts) {
    const { clock, launcher } = parts;
    const board = new Board(parts.observer, clock);
    const memory = new Memory(parts.state, parts.bootId);
    this.#parts = parts;
    this.#shared = {
      clock,
      launcher,
      board,
      memory,
      images: new Images(parts.imageStore, memory, board),
      nudges: new Alarm(),
    };
  }

  /** Supersedes whatever is being waited for or pulled. The same settings again change nothing. */
  configure(settings: Settings): void {
    if (this.#judge && canonicalJson(this.#judge.settings) === canonicalJson(settings)) return;
    const { board } = this.#shared;
    board.log({
      event: 'config.loaded',
      level: 'info',
      message: 'The configuration is read.',
      details: { image: settings.config.image },
    });
    this.#switchTo(
      new Judge(settings, this.#parts.connect(settings), { ...this.#shared, dossier: this.#parts.dossier }),
    );
  }

  /** With no usable configuration nothing starts, and nothing stops. */
  suspend(problem: NonNullable<Facts['configProblem']>): void {
    if (this.#judge) this.#switchTo(undefined);
    this.#shared.board.update({ configProblem: problem });
  }

  /** Checks at once, with keys read afresh. */
  nudge(): void {
    this.#judge?.refreshKeys();
    this.#shared.nudges.ring();
  }

  /** Returns once `stop` has aborted and no swap is under way. The workload keeps running. */
  async run(stop: AbortSignal): Promise<void> {
    const { clock, board, nudges } = this.#shared;
    stop.addEventListener('abort', () => this.#interruptions.ring());
    for (let failures = 0; !stop.aborted;) {
      const interrupted = this.#interruptions.signal;
      try {
        await this.#playRound(this.#judge, interrupted);
        failures = 0;
        board.recovered('round');
      } catch (error) {
        board.trouble('round', 'host.failed', error);
        board.update({ hindrance: messageOf(error) });
        const { polling } = this.#judge?.settings.config ?? configSchema.parse({});
        await clock.sleep(pauseMs(++failures, polling, 0, clock), interrupted, nudges.signal);
      }
    }
  }

  #switchTo(judge: Judge | undefined): void {
    this.#judge = judge;
    // Someone is trying to put it right, and needs to hear what is wrong now.
    for (const topic of [...ROLES, 'prefetch']) this.#shared.board.recovered(topic);
    const cleared = {
      configProblem: undefined,
      wantedDecision: undefined,
      wantedHasFailed: undefined,
      wantedHasFinished: undefined,
      hindrance: undefined,
    };
    this.#shared.board.update({ ...cleared, wanted: judge?.wanted });
    this.#interruptions.ring();
  }

  async #playRound(judge: Judge | undefined, interrupted: AbortSignal): Promise<void> {
    const { launcher, nudges } = this.#shared;
    await launcher.recover();
    const current = await launcher.observe();
    this.#follow(current);
    const nudged = nudges.signal;
    const step = await firstStep(this.#tasks(judge, current), interrupted);
    // Nothing is awaited between this test and the launcher's writing of the admission.
    if (judge === undefined || interrupted.aborted) return;
    if (step?.kind === 'launch') await this.#launch(judge, step, nudged);
    if (step?.kind === 'revoke') await this.#revoke(step.workload);
  }

  #follow(current: Workload | undefined): void {
    const { board } = this.#shared;
    if (current?.containerId === this.#supervisor?.containerId) return;
    this.#supervisor = current && new Supervisor(current);
    board.update({ workload: current, isHealthy: undefined, hindrance: undefined, nextRecheckAt: undefined });
    if (current?.containerId === this.#revalidation?.containerId) return;
    board.update({ workloadDecision: undefined });
    if (current === undefined) return;
    const details = { image: imageOf(current.release) };
    board.log({
      event: 'workload.adopted',
      level: 'info',
      message: 'The container that was admitted in this boot is adopted.',
      details,
    });
  }

  #tasks(judge: Judge | undefined, current: Workload | undefined): Task[] {
    const inRound =
      (work: (round: Round) => ReturnType<Task>): Task =>
      (signal) => {
        // Every task's sleeps and requests listen to it.
        setMaxListeners(0, signal);
        return work({ ...this.#shared, current, signal });
      };
    const supervisor = this.#supervisor;
    const tasks = supervisor ? [inRound((round) => supervisor.watch(round, judge))] : [];
    if (judge === undefined) return tasks;

    tasks.push(inRound((round) => pursue(round, judge)));
    if (judge.settings.config.prefetch) tasks.push(inRound((round) => prefetch(round, judge)));
    if (current) {
      const kept = this.#revalidation;
      const isKept = kept?.judge === judge && kept.containerId === current.containerId;
      const revalidation = (this.#revalidation = isKept ? kept : new Revalidation(judge, current.containerId));
      tasks.push(inRound((round) => revalidation.watch(round, current)));
    }
    return tasks;
  }

  async #launch(judge: Judge, { admission, ruling, prepared, role }: Launch, nudged: AbortSignal): Promise<void> {
    const { launcher, board, memory } = this.#shared;
    const { decision } = ruling;
    const details = { image: imageOf(prepared.release) };
    for (const notice of decision.notices) board.log({ ...notice, details });
    memory.update({ finishedJob: undefined });
    // Nobody watches during a swap, and one that fails may leave nothing serving.
    board.update({ workload: undefined, isHealthy: undefined, wantedHasFinished: undefined });
    await launcher.swap(admission, prepared, role);
    judge.keepEvidence(prepared.release, ruling);
    board.log({ ...STARTS[role], details });
    board.recovered(role);
    board.update({ workloadDecision: decision });
    this.#revalidation = new Revalidation(
      judge,
      prepared.containerId,
      role === 'offline' ? undefined : { decision, nudged },
    );
  }

  async #revoke({ release }: Workload): Promise<void> {
    const { launcher, board } = this.#shared;
    board.update({ isHealthy: undefined });
    await launcher.revoke();
    board.log({
      event: 'workload.stopped',
      level: 'warn',
      message: 'The container is stopped.',
      details: { image: imageOf(release) },
    });
  }
}
