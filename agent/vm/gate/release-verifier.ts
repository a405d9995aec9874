/** Decides on releases under one configuration, logs what changes, and keeps the evidence for offline grace. */
import { withDeadline, type Clock } from '../../base/clock.ts';
import {
  formatReference,
  isPinned,
  parseImage,
  parsePinnedImage,
  pinnedName,
} from '../../base/image-names/reference.ts';
import { toMs } from '../../base/input/duration.ts';
import { DECISION, GATE } from '../../base/limits.ts';
import type { Settings } from '../../config/load.ts';
import { isWithinSeal } from '../../config/sealed.ts';
import type { Lookups } from '../../connect/lookups.ts';
import { obstacles } from '../../trust/policy/check.ts';
import { evaluate, type Decision, type Progress } from '../../trust/policy/evaluate.ts';
import { logDecision } from './decision-log.ts';
import { ChangeLog } from './events.ts';
import type { Stored } from './host-interface.ts';
import type { ReleaseHistory } from './release-history.ts';
import { imageOf, isSameRelease, type Release, type Role } from './release.ts';
import type { ServedReleases } from './served-releases.ts';
import type { StatusReporter } from './status-reporter.ts';
import { listObstacles } from './status.ts';
import {
  withStoredAnswers,
  fingerprint,
  hasAnswerTo,
  whyUnusable,
  recordingAnswers,
  trustFingerprint,
  type Answers,
  type StoredEvidence,
} from './stored-evidence.ts';

/** A decision, with when and on what it was made. */
export interface RecordedDecision {
  readonly decision: Decision;
  readonly askedAtMs: number;
  /** The evidence behind it. */
  readonly answers: Answers;
  /** Whether stored answers may have stood in for some that could not be read. */
  readonly isOffline: boolean;
}

interface Parts {
  readonly clock: Clock;
  readonly reporter: StatusReporter;
  readonly history: ReleaseHistory;
  readonly served: ServedReleases;
  readonly storedEvidence: Stored<StoredEvidence>;
}

export class ReleaseVerifier {
  readonly settings: Settings;
  /** Whether a decision has read a vulnerability scan. A remote policy does not show that beforehand. */
  readsScans = false;
  readonly #lookups: Lookups;
  readonly #parts: Parts;
  readonly #changes: ChangeLog;
  readonly #progress = new Map<string, Progress>();
  readonly #deniedAtMs = new Map<string, number>();

  constructor(settings: Settings, lookups: Lookups, parts: Parts) {
    this.settings = settings;
    this.#lookups = lookups;
    this.#parts = parts;
    this.#changes = new ChangeLog(parts.reporter.observer.log);
    const kept = parts.storedEvidence.get();
    // Without this, turning the grace or the trust settings away and back would skip the denials between.
    if (kept && (!this.#hasGrace || kept.trust !== trustFingerprint(settings))) parts.storedEvidence.set(undefined);
  }

  get #hasGrace(): boolean {
    return toMs(this.settings.config.offlineGrace) > 0;
  }

  /** Undefined while its tag is not resolved. */
  get wanted(): Release | undefined {
    const { image = '', container } = this.settings.config;
    if (isPinned(parseImage(image))) return { image, container };
    const { resolvedTag } = this.#parts.history.state;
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
    const isSealed = allowOverride !== undefined;
    const needsInstaller = release.container.gpus !== undefined && (isSealed || config.guard);
    if (!needsInstaller && (!isSealed || isWithinSeal(release.container, config.container, allowOverride))) return true;
    const message = `A stored release is not started: ${isSealed ? 'the sealed file' : 'the guard'} does not allow its container settings.`;
    const details = { image: imageOf(release) };
    this.#changes.say(`sealed ${details.image}`, { event: 'state.refused', level: 'warn', message, details });
    return false;
  }

  /** Whether another question about the same image has been answered with a denial since. */
  isDeniedSince({ decision, askedAtMs }: RecordedDecision): boolean {
    return (this.#deniedAtMs.get(pinnedName(decision.image)) ?? -Infinity) > askedAtMs;
  }

  /** A tag is resolved once per configuration, and the result outlives restarts, so a moved tag deploys nothing. */
  async resolveWanted(signal: AbortSignal): Promise<void> {
    if (this.wanted) return;
    const { clock, reporter, history } = this.#parts;
    const tag = this.settings.config.image ?? '';
    const image = await withDeadline(clock, DECISION.deadlineMs, signal, (deadline) =>
      this.#lookups.pin(tag, deadline),
    );
    history.update({ resolvedTag: { configuration: fingerprint(this.settings), image: formatReference(image) } });
    reporter.log({
      event: 'image.resolved',
      level: 'info',
      message: 'The tag is resolved.',
      details: { tag, image: pinnedName(image) },
    });
  }

  refreshKeys(): void {
    this.#lookups.evidence.refresh();
  }

  /** For a release that waits: the rules that have passed are not asked about again until all have. */
  decideWaiting(release: Release, signal: AbortSignal): Promise<RecordedDecision> {
    const progress: Progress = this.#progress.get(release.image) ?? new Map();
    this.#progress.set(release.image, progress);
    return this.decide(release, signal, progress);
  }

  async decide(release: Release, signal: AbortSignal, progress?: Progress): Promise<RecordedDecision> {
    const recorded = await this.#evaluate(release, signal, { progress });
    logDecision(this.#changes, recorded.decision);
    const [gap] = obstacles(recorded.decision.checks).filter(({ verdict }) => verdict === 'undecided');
    if (gap) this.#parts.reporter.noteError(gap.reason, gap.message);
    return recorded;
  }

  /** For a release that has served in this boot: the evidence that it had then fills the gaps of an outage. */
  async decideServed(release: Release, signal: AbortSignal): Promise<RecordedDecision | undefined> {
    const { answers: stored, endpoints } = this.#parts.served.find(release) ?? {};
    if (stored === undefined || endpoints !== fingerprint(this.settings.config.endpoints)) return undefined;
    const recorded = await this.#evaluate(release, signal, { stored });
    if (recorded.decision.verdict === 'denied') this.#refuseDecision(release, recorded);
    return recorded;
  }

  /** The release that ran last, if its stored evidence may be used now. */
  offlineRelease(): Release | undefined {
    const kept = this.#parts.storedEvidence.get();
    if (kept === undefined) return undefined;
    const problem = whyUnusable(kept, this.settings, this.#parts.clock.now());
    if (problem === undefined) return kept.release;
    this.#refuseOffline(kept.release, `it was last verified at ${kept.verifiedAt}, and ${problem}`);
    return undefined;
  }

  async decideOffline(release: Release, signal: AbortSignal): Promise<RecordedDecision> {
    const answers = isSameRelease(this.offlineRelease(), release)
      ? this.#parts.storedEvidence.get()?.answers
      : undefined;
    const recorded = await this.#evaluate(release, signal, { stored: answers ?? {} });
    if (recorded.decision.verdict !== 'admitted') this.#refuseDecision(release, recorded);
    return recorded;
  }

  #refuseDecision(release: Release, { decision }: RecordedDecision): void {
    this.#refuseOffline(release, `even with it, the image does not pass ${listObstacles(decision)}`);
  }

  #refuseOffline(release: Release, why: string): void {
    const message = `Stored evidence is not used: ${why}.`;
    const details = { image: imageOf(release) };
    this.#changes.say('offline', { event: 'offline.refused', level: 'warn', message, details });
  }

  /** Keeps the evidence of a release that runs or is about to, for the rest of this boot. */
  keepForThisBoot(release: Release, recorded: RecordedDecision): void {
    if (recorded.decision.verdict !== 'admitted' || this.isDeniedSince(recorded)) return;
    const endpoints = fingerprint(this.settings.config.endpoints);
    this.#parts.served.keep(release, { answers: recorded.answers, endpoints });
  }

  /** Keeps the evidence of what runs now for the next boot. An offline decision does not extend the grace. */
  keepForOfflineGrace(release: Release, recorded: RecordedDecision): void {
    const { decision, answers, isOffline } = recorded;
    const { clock, storedEvidence } = this.#parts;
    if (!this.#hasGrace || isOffline || decision.verdict !== 'admitted' || this.isDeniedSince(recorded)) return;
    const kept = storedEvidence.get();
    const ageMs =
      kept && isSameRelease(kept.release, release) ? clock.now().getTime() - Date.parse(kept.verifiedAt) : Infinity;
    const rewriteMs = Math.min(GATE.evidenceRewriteMs, toMs(this.settings.config.offlineGrace) / 10);
    if (Math.abs(ageMs) < rewriteMs && fingerprint(kept?.answers) === fingerprint(answers)) return;
    const verifiedAt = decision.admission.decidedAt.toISOString();
    storedEvidence.set({ version: 1, release, trust: trustFingerprint(this.settings), verifiedAt, answers });
  }

  async #evaluate(
    release: Release,
    signal: AbortSignal,
    { progress, stored }: { readonly progress?: Progress; readonly stored?: Answers },
  ): Promise<RecordedDecision> {
    const { clock, reporter, served, storedEvidence } = this.#parts;
    const question = {
      policy: this.settings.policy,
      image: parsePinnedImage(release.image),
      now: clock.now(),
      progress,
    };
    const askedAtMs = clock.uptimeMs();
    const answers: Answers = {};
    const decision = await withDeadline(clock, DECISION.deadlineMs, signal, (deadline) => {
      const online = this.#lookups.evidence.open(deadline);
      const evidence = recordingAnswers(stored ? withStoredAnswers(online, stored) : online, answers);
      return evaluate({ ...question, evidence });
    });
    this.readsScans ||= hasAnswerTo('scan', answers);
    if (decision.verdict === 'denied') {
      this.#deniedAtMs.set(imageOf(release), clock.uptimeMs());
      served.forgetEvidence(imageOf(release));
      const kept = storedEvidence.get();
      if (kept && imageOf(kept.release) === imageOf(release)) storedEvidence.set(undefined);
    }
    signal.throwIfAborted();
    reporter.observer.count(decision.verdict);
    return { decision, askedAtMs, answers, isOffline: stored !== undefined };
  }
}
