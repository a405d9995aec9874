/** Waits until a release that is better than the running one is admitted, pulled and ready to start. */
import { toFailure } from '../../base/errors.ts';
import { GATE } from '../../base/limits.ts';
import { listCandidates, lostRelease, type Candidate } from './candidates.ts';
import { keepTrying, NotYet } from './polling.ts';
import type { ReleaseVerifier, RecordedDecision } from './release-verifier.ts';
import { imageOf } from './release.ts';
import type { Launch, Round } from './round.ts';
import { isOutage } from './stored-evidence.ts';

export async function waitForNextRelease(round: Round, verifier: ReleaseVerifier): Promise<Launch | undefined> {
  const { reporter, clock } = round;
  const showPause = (ms: number): void => reporter.update({ nextAttemptAt: new Date(clock.now().getTime() + ms) });
  try {
    return await keepTrying(
      round,
      verifier.settings.config.polling,
      () => new Attempt(round, verifier).run(),
      showPause,
    );
  } finally {
    reporter.update({ nextAttemptAt: undefined });
  }
}

/** Pulls the wanted image while it waits. Nothing is created from it before its admission. */
export async function prefetch(round: Round, verifier: ReleaseVerifier): Promise<undefined> {
  const { config } = verifier.settings;
  await keepTrying(round, config.polling, async () => {
    const { wanted } = verifier;
    if (wanted === undefined) throw new NotYet();
    await round.images.fetch(wanted, config, round.signal).catch((error: unknown) => {
      round.signal.throwIfAborted();
      round.reporter.logFailure('prefetch', 'image.prefetch-failed', error, { image: imageOf(wanted) });
      throw new NotYet();
    });
  });
}

/** One pass over the candidates. */
class Attempt {
  readonly #round: Round;
  readonly #verifier: ReleaseVerifier;
  #retryAfterMs = 0;
  #sawOutage = false;

  constructor(round: Round, verifier: ReleaseVerifier) {
    this.#round = round;
    this.#verifier = verifier;
  }

  async run(): Promise<Launch | undefined> {
    const { isSuspended, current, served, history } = this.#round;
    const listed = isSuspended
      ? lostRelease({ current: current?.release, lastServed: served.last, history }).map(({ role, release }) => ({
          role: this.#verifier.roleOf(release, role),
          release,
        }))
      : await this.#listCandidates();
    const candidates = listed.filter(({ release }) => this.#verifier.allowsSettings(release));
    if (candidates.length === 0 && (isSuspended || this.#verifier.wanted)) return undefined;
    for (const candidate of candidates) {
      if (candidate.role === 'offline' && !this.#sawOutage) continue;
      const launch = await this.#prepare(candidate).catch((error: unknown) =>
        this.#reportFailure(candidate.role, error, imageOf(candidate.release)),
      );
      if (launch) return launch;
    }
    throw new NotYet(this.#retryAfterMs);
  }

  async #listCandidates(): Promise<Candidate[]> {
    const { history, served, reporter, signal, current: workload } = this.#round;
    const current = workload?.release;
    await this.#verifier.resolveWanted(signal).catch((error: unknown) => this.#reportFailure('wanted', error));
    const { wanted, fallback } = this.#verifier;
    if (wanted) history.forgetOldFailures(wanted, current);
    reporter.update({
      wanted,
      wantedHasFailed: wanted && history.hasFailed(wanted),
      wantedHasFinished: history.hasFinished(wanted),
    });

    const offline = current ? undefined : this.#verifier.offlineRelease();
    // An upgrade restarts no container, so a fallback that an earlier version started does not give way.
    const isFallback =
      workload !== undefined &&
      this.#verifier.roleOf(workload.release, workload.role) === 'fallback' &&
      served.wasLaunched(workload.release);
    return listCandidates({ wanted, current, isFallback, lastServed: served.last, offline, fallback, history });
  }

  async #prepare(candidate: Candidate): Promise<Launch | undefined> {
    const { clock, images, launcher, served, signal } = this.#round;
    const { release, role } = candidate;
    const { config } = this.#verifier.settings;
    let recorded = await this.#decide(candidate);
    if (recorded.decision.verdict !== 'admitted') return undefined;

    await images.fetch(release, config, signal);
    const earlier = served.find(release)?.secrets;
    const prepared = await launcher.prepare(recorded.decision.admission, release, config, signal, earlier);
    // A signature may have been withdrawn during a long pull.
    if (clock.uptimeMs() - recorded.askedAtMs > GATE.admissionFreshMs || this.#verifier.isDeniedSince(recorded))
      recorded = await this.#decide(candidate);
    const { admission } = recorded.decision;
    return admission && { kind: 'launch', admission, recorded, prepared, role };
  }

  async #decide({ role, release }: Candidate): Promise<RecordedDecision> {
    const { signal, reporter } = this.#round;
    const recorded = await (role === 'offline'
      ? this.#verifier.decideOffline(release, signal)
      : this.#verifier.decideWaiting(release, signal));
    this.#retryAfterMs = Math.max(this.#retryAfterMs, recorded.decision.retryAfterMs);
    this.#sawOutage ||= isOutage(recorded.decision);
    if (role === 'wanted') reporter.update({ wantedDecision: recorded.decision });
    if (role === 'offline' || !isOutage(recorded.decision)) return recorded;
    return (await this.#verifier.decideServed(release, signal)) ?? recorded;
  }

  #reportFailure(role: Candidate['role'], error: unknown, image?: string): undefined {
    const { signal, reporter } = this.#round;
    signal.throwIfAborted();
    const { message, retryAfterMs = 0 } = toFailure(error);
    this.#retryAfterMs = Math.max(this.#retryAfterMs, retryAfterMs);
    reporter.logFailure(role, 'launch.failed', error, { image, role });
    if (role === 'wanted') reporter.update({ blockedBy: message });
  }
}
