/** Puts releases to one configuration's policy, and keeps the record of what it said. */
import type { Settings } from '../../config/load.ts';
import { isWithinSeal } from '../../config/sealed.ts';
import { formatReference, isPinned, parseImage, parsePinnedImage, pinnedName } from '../../base/image-names/reference.ts';
import { toMs } from '../../base/input/duration.ts';
import { DECISION, GATE } from '../../base/limits.ts';
import { obstacles } from '../../trust/policy/check.ts';
import { evaluate, type Decision, type Progress } from '../../trust/policy/evaluate.ts';
import type { Evidence } from '../../trust/policy/evidence.ts';
import type { Board } from './status-reporter.ts';
import { withDeadline, type Clock } from '../../base/clock.ts';
import { logDecision } from './decision-log.ts';
import { ChangeLog } from './events.ts';
import type { Stored } from './host-interface.ts';
import type { Memory } from './release-history.ts';
import {
  bridging,
  fingerprint,
  objectionTo,
  recording,
  trustFingerprint,
  type Answers,
  type Dossier,
} from './stored-evidence.ts';
import { imageOf, isSameRelease, type Release, type Role } from './release.ts';
import { listObstacles } from './status.ts';
import type { Trust } from './trust.ts';

export interface Ruling {
  readonly decision: Decision;
  readonly askedAtMs: number;
  /** The evidence behind it, when all of that was read just now. */
  readonly answers?: Answers;
}

interface Parts {
  readonly clock: Clock;
  readonly board: Board;
  readonly memory: Memory;
  readonly dossier: Stored<Dossier>;
}

export class Judge {
  readonly settings: Settings;
  readonly #trust: Trust;
  readonly #parts: Parts;
  readonly #changes: ChangeLog;
  readonly #progress = new Map<string, Progress>();
  readonly #deniedAtMs = new Map<string, number>();

  constructor(settings: Settings, trust: Trust, parts: Parts) {
    this.settings = settings;
    this.#trust = trust;
    this.#parts = parts;
    this.#changes = new ChangeLog(parts.board.observer.log);
    const dossier = parts.dossier.get();
    // Without this, turning the grace or the trust settings away and back would skip the denials between.
    if (dossier && (!this.#hasGrace || dossier.trust !== trustFingerprint(settings))) parts.dossier.set(undefined);
  }

  get #hasGrace(): boolean {
    return toMs(this.settings.config.offlineGrace) > 0;
  }

  /** Undefined while its tag is not resolved. */
  get wanted(): Release | undefined {
    const { image, container } = this.settings.config;
    if (isPinned(parseImage(image))) return { image, container };
    const { resolvedTag } = this.#parts.memory.state;
    return resolvedTag?.configuration === fingerprint(this.settings)
      ? { image: resolvedTag.image, container }
      : undefined;
  }

  get fallback(): Release | undefined {
    const { fallbackImage: image, container } = this.settings.config;
    return image === undefined ? undefined : { image, container };
  }

  /** What a release is to this configuration, which need not be what it was started as. */
  roleOf(release: Release, role: Role): Role {
    if (isSameRelease(this.wanted, release)) return 'wanted';
    return role === 'offline' && isSameRelease(this.fallback, release) ? 'fallback' : role;
  }

  /** The seal does not cover the state on disk, so a stored release may bring no settings that metadata could not. */
  allowsSettings(release: Release): boolean {
    const { config, allowOverride } = this.settings;
    if (allowOverride === undefined || isWithinSeal(release.container, config.container, allowOverride)) return true;
    const message = 'A stored release is not started: the sealed file does not allow its container settings.';
    const details = { image: imageOf(release) };
    this.#changes.say(`sealed ${details.image}`, { event: 'state.refused', level: 'warn', message, details });
    return false;
  }

  /** Whether another question about the same image has been answered with a denial since. */
  isOverruled({ decision, askedAtMs }: Ruling): boolean {
    return (this.#deniedAtMs.get(pinnedName(decision.image)) ?? -Infinity) > askedAtMs;
  }

  /** A tag is resolved once per configuration, and the result outlives restarts, so a moved tag deploys nothing. */
  async resolveWanted(signal: AbortSignal): Promise<void> {
    if (this.wanted) return;
    const { clock, board, memory } = this.#parts;
    const tag = this.settings.config.image;
    const image = await withDeadline(clock, DECISION.deadlineMs, signal, (deadline) => this.#trust.pin(tag, deadline));
    memory.update({ resolvedTag: { configuration: fingerprint(this.settings), image: formatReference(image) } });
    board.log({
      event: 'image.resolved',
      level: 'info',
      message: 'The tag is resolved.',
      details: { tag, image: pinnedName(image) },
    });
  }

  refreshKeys(): void {
    this.#trust.evidence.refresh();
  }

  /** For a release that waits: the rules that have passed are not asked about again until all have. */
  decideWaiting(release: Release, signal: AbortSignal): Promise<Ruling> {
    const progress: Progress = this.#progress.get(release.image) ?? new Map();
    this.#progress.set(release.image, progress);
    return this.decide(release, signal, progress);
  }

  async decide(release: Release, signal: AbortSignal, progress?: Progress): Promise<Ruling> {
    const answers: Answers = {};
    const ruling = await this.#rule(release, signal, (evidence) => recording(evidence, answers), progress);
    logDecision(this.#changes, ruling.decision);
    const [gap] = obstacles(ruling.decision.checks).filter(({ verdict }) => verdict === 'undecided');
    if (gap) this.#parts.board.noteError(gap.reason, gap.message);
    return { ...ruling, answers };
  }

  /** The release that ran last, if its stored evidence may be used now. */
  offlineRelease(): Release | undefined {
    const dossier = this.#parts.dossier.get();
    if (dossier === undefined) return undefined;
    const objection = objectionTo(dossier, this.settings, this.#parts.clock.now());
    if (objection === undefined) return dossier.release;
    this.#refuseOffline(dossier.release, `it was last verified at ${dossier.verifiedAt}, and ${objection}`);
    return undefined;
  }

  async decideOffline(release: Release, signal: AbortSignal): Promise<Ruling> {
    const answers = isSameRelease(this.offlineRelease(), release) ? this.#parts.dossier.get()?.answers : undefined;
    const ruling = await this.#rule(release, signal, (evidence) => bridging(evidence, answers ?? {}));
    if (ruling.decision.verdict !== 'admitted')
      this.#refuseOffline(release, `even with it, the image does not pass ${listObstacles(ruling.decision)}`);
    return ruling;
  }

  #refuseOffline(release: Release, why: string): void {
    const message = `Stored evidence is not used: ${why}.`;
    const details = { image: imageOf(release) };
    this.#changes.say('offline', { event: 'offline.refused', level: 'warn', message, details });
  }

  /** Records what runs now. An offline ruling has no answers, so the grace never extends itself. */
  keepEvidence(release: Release, ruling: Ruling): void {
    const { decision, answers } = ruling;
    const { clock, dossier } = this.#parts;
    if (!this.#hasGrace || answers === undefined || decision.verdict !== 'admitted' || this.isOverruled(ruling)) return;
    const kept = dossier.get();
    const ageMs =
      kept && isSameRelease(kept.release, release) ? clock.now().getTime() - Date.parse(kept.verifiedAt) : Infinity;
    const rewriteMs = Math.min(GATE.evidenceRewriteMs, toMs(this.settings.config.offlineGrace) / 10);
    if (Math.abs(ageMs) < rewriteMs && fingerprint(kept?.answers) === fingerprint(answers)) return;
    const verifiedAt = decision.admission.decidedAt.toISOString();
    dossier.set({ version: 1, release, trust: trustFingerprint(this.settings), verifiedAt, answers });
  }

  async #rule(
    release: Release,
    signal: AbortSignal,
    wrap: (evidence: Evidence) => Evidence,
    progress?: Progress,
  ): Promise<Ruling> {
    const { clock, board, dossier } = this.#parts;
    const question = {
      policy: this.settings.policy,
      image: parsePinnedImage(release.image),
      now: clock.now(),
      progress,
    };
    const askedAtMs = clock.uptimeMs();
    const decision = await withDeadline(clock, DECISION.deadlineMs, signal, (deadline) =>
      evaluate({ ...question, evidence: wrap(this.#trust.evidence.open(deadline)) }),
    );
    if (decision.verdict === 'denied') {
      this.#deniedAtMs.set(imageOf(release), clock.uptimeMs());
      const kept = dossier.get();
      if (kept && imageOf(kept.release) === imageOf(release)) dossier.set(undefined);
    }
    signal.throwIfAborted();
    board.observer.count(decision.verdict);
    return { decision, askedAtMs };
  }
}
