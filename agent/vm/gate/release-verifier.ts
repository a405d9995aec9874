/** Decides on releases under one configuration, logs what changes, and keeps the evidence for offline grace. */
import { withDeadline, type Clock } from '../../base/clock.ts';
import { parsePinnedImage, pinnedName } from '../../base/image-names/reference.ts';
import { toMs } from '../../base/input/duration.ts';
import { DECISION, GATE } from '../../base/limits.ts';
import type { Settings } from '../../config/load.ts';
import { admissionReviewOf, decideEach } from '../../config/decide-each.ts';
import type { Lookups } from '../../connect/lookups.ts';
import { obstacles } from '../../trust/policy/check.ts';
import { evaluate, type Decision, type Progress } from '../../trust/policy/evaluate.ts';
import { askOnce } from '../../trust/policy/evidence.ts';
import { ConfiguredReleases } from './configured-releases.ts';
import { logDecision } from './decision-log.ts';
import { ChangeLog } from './events.ts';
import type { Stored } from './host-interface.ts';
import { detailsOfDecision, toReleaseDecision, type ReleaseDecision } from './release-decision.ts';
import type { ReleaseHistory } from './release-history.ts';
import { imageOf, imagesOf, isSameRelease, meaningOfRelease, type Release } from './release.ts';
import type { ServedReleases } from './served-releases.ts';
import type { StatusReporter } from './status-reporter.ts';
import { listObstacles } from './status-summary.ts';
import {
  withStoredAnswers,
  fingerprint,
  hasAnswerTo,
  isOutage,
  whyUnusable,
  recordingAnswers,
  trustFingerprint,
  type Answers,
  type StoredEvidence,
} from './stored-evidence.ts';

/** A decision, with when and on what it was made. */
export interface RecordedDecision {
  readonly release: Release;
  readonly decision: ReleaseDecision;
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
  readonly releases: ConfiguredReleases;
  /** Whether a decision has read a vulnerability scan. A remote policy does not show that beforehand. */
  readsScans = false;
  readonly #lookups: Lookups;
  readonly #parts: Parts;
  readonly #changes: ChangeLog;
  readonly #progress = new Map<string, Progress>();
  /** By an image's name, or by a release's meaning. */
  readonly #deniedAtMs = new Map<string, number>();
  /** When the last question that admitted each image was asked. */
  readonly #admittedAtMs = new Map<string, number>();

  constructor(settings: Settings, lookups: Lookups, parts: Parts) {
    this.settings = settings;
    this.releases = new ConfiguredReleases(settings, lookups, parts);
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

  /** Whether it can still be acted on. A signature may have been withdrawn during a long pull. */
  isFresh(recorded: RecordedDecision): boolean {
    return this.#parts.clock.uptimeMs() - recorded.askedAtMs <= GATE.admissionFreshMs && !this.#isDeniedSince(recorded);
  }

  /** Whether another question about it, or about one of its images, has been answered with a denial since. */
  #isDeniedSince({ release, askedAtMs }: RecordedDecision): boolean {
    const subjects = [meaningOfRelease(release), ...imagesOf(release)];
    return subjects.some((subject) => (this.#deniedAtMs.get(subject) ?? -Infinity) > askedAtMs);
  }

  /** Whether the last word on one of its images is a denial, whichever release that was about. An outage is no word. */
  isDenied(release: Release): boolean {
    return imagesOf(release).some(
      (image) => (this.#deniedAtMs.get(image) ?? -Infinity) > (this.#admittedAtMs.get(image) ?? -Infinity),
    );
  }

  refreshKeys(): void {
    this.#lookups.evidence.refresh();
  }

  /** For a release that waits: the rules that have passed are not asked about again until all have. */
  decideWaiting(release: Release, signal: AbortSignal): Promise<RecordedDecision> {
    return this.decide(release, signal, { isWaiting: true });
  }

  async decide(release: Release, signal: AbortSignal, { isWaiting = false } = {}): Promise<RecordedDecision> {
    const recorded = await this.#evaluate(release, signal, { isWaiting });
    for (const each of recorded.decision.containers)
      logDecision(this.#changes, each, detailsOfDecision(release, each).container);
    const [gap] = obstacles(recorded.decision.checks).filter(({ verdict }) => verdict === 'undecided');
    if (gap) this.#parts.reporter.noteError(gap.reason, gap.message);
    return recorded;
  }

  /** For a release that has served in this boot, the evidence that it had then fills the gaps of an outage. */
  async despiteOutage(release: Release, online: RecordedDecision, signal: AbortSignal): Promise<RecordedDecision> {
    if (!isOutage(online.decision)) return online;
    const { answers: stored, endpoints } = this.#parts.served.find(release) ?? {};
    if (stored === undefined || endpoints !== fingerprint(this.settings.config.endpoints)) return online;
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
    if (recorded.decision.verdict !== 'admitted' || this.#isDeniedSince(recorded)) return;
    const endpoints = fingerprint(this.settings.config.endpoints);
    this.#parts.served.keep(release, { answers: recorded.answers, endpoints });
  }

  /** Keeps the evidence of what runs now for the next boot. An offline decision does not extend the grace. */
  keepForOfflineGrace(release: Release, recorded: RecordedDecision): void {
    const { decision, answers, isOffline } = recorded;
    const { clock, storedEvidence } = this.#parts;
    const [admission] = decision.admissions ?? [];
    if (!this.#hasGrace || isOffline || admission === undefined || this.#isDeniedSince(recorded)) return;
    const kept = storedEvidence.get();
    const ageMs =
      kept && isSameRelease(kept.release, release) ? clock.now().getTime() - Date.parse(kept.verifiedAt) : Infinity;
    const rewriteMs = Math.min(GATE.evidenceRewriteMs, toMs(this.settings.config.offlineGrace) / 10);
    if (Math.abs(ageMs) < rewriteMs && fingerprint(kept?.answers) === fingerprint(answers)) return;
    const verifiedAt = admission.decidedAt.toISOString();
    storedEvidence.set({ version: 1, release, trust: trustFingerprint(this.settings), verifiedAt, answers });
  }

  async #evaluate(
    release: Release,
    signal: AbortSignal,
    { isWaiting = false, stored }: { readonly isWaiting?: boolean; readonly stored?: Answers },
  ): Promise<RecordedDecision> {
    const { clock, reporter } = this.#parts;
    const { policy } = this.settings;
    const question = { policy, now: clock.now(), admissionReview: admissionReviewOf(policy, async () => release) };
    const askedAtMs = clock.uptimeMs();
    const answers: Answers = {};
    const decisions = await withDeadline(clock, DECISION.deadlineMs, signal, (deadline) => {
      const online = this.#lookups.evidence.open(deadline);
      const evidence = askOnce(recordingAnswers(stored ? withStoredAnswers(online, stored) : online, answers));
      return decideEach(release, async (image) => {
        const progress = isWaiting ? this.#progressOf(image) : undefined;
        const decision = await evaluate({ ...question, image: parsePinnedImage(image), evidence, progress });
        if (decision.verdict === 'denied') this.#forgetEvidence(release, decision);
        if (decision.verdict === 'admitted') this.#noteAdmitted(pinnedName(decision.image), askedAtMs);
        return decision;
      });
    });
    this.readsScans ||= hasAnswerTo('scan', answers) || hasAnswerTo('occurrences', answers);
    signal.throwIfAborted();
    for (const { verdict } of decisions) reporter.observer.count(verdict);
    return { release, decision: toReleaseDecision(decisions), askedAtMs, answers, isOffline: stored !== undefined };
  }

  #progressOf(image: string): Progress {
    const progress: Progress = this.#progress.get(image) ?? new Map();
    this.#progress.set(image, progress);
    return progress;
  }

  #noteAdmitted(image: string, askedAtMs: number): void {
    this.#admittedAtMs.set(image, Math.max(askedAtMs, this.#admittedAtMs.get(image) ?? -Infinity));
  }

  /** A denial of settings says nothing against the same image under other settings, such as those that serve. */
  #forgetEvidence(denied: Release, { image, checks }: Decision): void {
    const { clock, served, storedEvidence } = this.#parts;
    const isOfPod = obstacles(checks).every(({ verdict, isAboutPod }) => verdict !== 'denied' || isAboutPod);
    const isAffected = (release: Release | undefined): boolean =>
      isOfPod ? isSameRelease(release, denied) : imagesOf(release).includes(pinnedName(image));
    this.#deniedAtMs.set(isOfPod ? meaningOfRelease(denied) : pinnedName(image), clock.uptimeMs());
    served.forgetEvidence(isAffected);
    if (isAffected(storedEvidence.get()?.release)) storedEvidence.set(undefined);
  }
}
