/** Waits until a release that is better than the running one is admitted, pulled and ready to start. */
import { toFailure } from '../../base/errors.ts';
import { listCandidates, lostRelease, type Candidate } from './candidates.ts';
import { requireReadyDependencies } from './dependents.ts';
import type { Admissions, Workload } from './host-interface.ts';
import { startBeside } from './overlap.ts';
import { keepTrying, NotYet } from './polling.ts';
import type { ReleaseVerifier, RecordedDecision } from './release-verifier.ts';
import { imageOf, isSameRelease } from './release.ts';
import type { Round, Step } from './round.ts';
import { isOutage } from './stored-evidence.ts';
import { inPhase } from './workload.ts';

export async function waitForNextRelease(round: Round, verifier: ReleaseVerifier): Promise<Step | undefined> {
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

/** Pulls the wanted images while they wait. Nothing is created from them before their admission. */
export async function prefetch(round: Round, verifier: ReleaseVerifier): Promise<undefined> {
  const { config } = verifier.settings;
  await keepTrying(round, config.polling, async () => {
    const { wanted } = verifier.releases;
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

  async run(): Promise<Step | undefined> {
    const { isSuspended, served, history, launcher } = this.#round;
    const { releases } = this.#verifier;
    const listed = isSuspended
      ? lostRelease({ current: this.#whole?.release, lastServed: served.last, history }).map(({ role, release }) => ({
          role: releases.roleOf(release, role),
          release,
        }))
      : await this.#listCandidates();
    const candidates = listed.filter(({ release }) => releases.allows(release));
    const incoming = launcher.incoming.release();
    if (
      incoming &&
      (this.#verifier.isDenied(incoming) || !candidates.some(({ release }) => isSameRelease(release, incoming)))
    )
      await launcher.incoming.discard();
    if (candidates.length === 0 && (isSuspended || releases.wanted)) return undefined;
    for (const candidate of candidates) {
      if (candidate.role === 'offline' && !this.#sawOutage) continue;
      const step = await this.#prepare(candidate).catch((error: unknown) =>
        this.#reportFailure(candidate.role, error, imageOf(candidate.release)),
      );
      if (step) return step;
    }
    throw new NotYet(this.#retryAfterMs);
  }

  /** A release that lacks a container is launched like any other, and keeps those that it has. */
  get #whole(): Workload | undefined {
    const { current } = this.#round;
    return inPhase(current, 'missing').length === 0 ? current : undefined;
  }

  async #listCandidates(): Promise<Candidate[]> {
    const { history, served, reporter, signal } = this.#round;
    const { releases } = this.#verifier;
    const workload = this.#whole;
    const current = workload?.release;
    await releases.resolveWanted(signal).catch((error: unknown) => this.#reportFailure('wanted', error));
    const { wanted, fallback } = releases;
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
      releases.roleOf(workload.release, workload.role) === 'fallback' &&
      served.wasLaunched(workload.release);
    return listCandidates({ wanted, current, isFallback, lastServed: served.last, offline, fallback, history });
  }

  async #prepare(candidate: Candidate): Promise<Step | undefined> {
    const { images, launcher, served, history, signal } = this.#round;
    const { release, role } = candidate;
    const { config } = this.#verifier.settings;
    let recorded = await this.#decide(candidate);
    const admitAfresh = async (): Promise<Admissions | undefined> => {
      if (!this.#verifier.isFresh(recorded)) recorded = await this.#decide(candidate);
      return recorded.decision.admissions;
    };
    if (recorded.decision.admissions === undefined) return undefined;

    await images.fetch(release, config, signal);
    requireReadyDependencies(this.#round, this.#whole, release);
    const earlierSecrets = served.find(release)?.secrets;
    const preparation = { release, role, config, earlierSecrets, mayOverlap: !history.hasFailed(release) };
    const prepared = await launcher.prepare(recorded.decision.admissions, preparation, signal);
    if (prepared.containers.some(({ isOverlapping }) => isOverlapping)) {
      const outcome = await startBeside(this.#round, this.#verifier, prepared, admitAfresh);
      if (outcome !== 'healthy') return outcome === 'failed' ? { kind: 'look-again' } : undefined;
    }
    const admissions = await admitAfresh();
    return admissions && { kind: 'launch', admissions, recorded, prepared };
  }

  async #decide({ role, release }: Candidate): Promise<RecordedDecision> {
    const { signal, reporter, launcher } = this.#round;
    const first = await (role === 'offline'
      ? this.#verifier.decideOffline(release, signal)
      : this.#verifier.decideWaiting(release, signal));
    this.#retryAfterMs = Math.max(this.#retryAfterMs, first.decision.retryAfterMs);
    this.#sawOutage ||= isOutage(first.decision);
    if (role === 'wanted') reporter.update({ wantedDecision: first.decision });
    const recorded = role === 'offline' ? first : await this.#verifier.despiteOutage(release, first, signal);
    // It serves nobody yet, so `onViolation: log` has nothing to protect.
    if (recorded.decision.verdict === 'denied' && isSameRelease(launcher.incoming.release(), release))
      await launcher.incoming.discard();
    return recorded;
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
