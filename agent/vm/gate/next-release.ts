/** Waits until a release that is better than the running one is admitted, pulled and ready to start. */
import { toFailure } from '../../base/errors.ts';
import { GATE } from '../../base/limits.ts';
import { listCandidates, type Candidate } from './candidates.ts';
import type { Judge, Ruling } from './release-verifier.ts';
import { isOutage } from './stored-evidence.ts';
import { keepTrying, NotYet } from './polling.ts';
import { imageOf } from './release.ts';
import type { Launch, Round } from './round.ts';

export async function pursue(round: Round, judge: Judge): Promise<Launch | undefined> {
  const { board, clock } = round;
  const showPause = (ms: number): void => board.update({ nextAttemptAt: new Date(clock.now().getTime() + ms) });
  try {
    return await keepTrying(round, judge.settings.config.polling, () => new Attempt(round, judge).run(), showPause);
  } finally {
    board.update({ nextAttemptAt: undefined });
  }
}

/** Pulls the wanted image while it waits. Nothing is created from it before its admission. */
export async function prefetch(round: Round, judge: Judge): Promise<undefined> {
  const { config } = judge.settings;
  await keepTrying(round, config.polling, async () => {
    const { wanted } = judge;
    if (wanted === undefined) throw new NotYet();
    await round.images.fetch(wanted, config, round.signal).catch((error: unknown) => {
      round.signal.throwIfAborted();
      round.board.trouble('prefetch', 'image.prefetch-failed', error, { image: imageOf(wanted) });
      throw new NotYet();
    });
  });
}

/** One pass over the candidates. */
class Attempt {
  readonly #round: Round;
  readonly #judge: Judge;
  #retryAfterMs = 0;
  #sawOutage = false;

  constructor(round: Round, judge: Judge) {
    this.#round = round;
    this.#judge = judge;
  }

  async run(): Promise<Launch | undefined> {
    const { memory, board, signal } = this.#round;
    const current = this.#round.current?.release;
    await this.#judge.resolveWanted(signal).catch((error: unknown) => this.#hindered('wanted', error));
    const { wanted, fallback } = this.#judge;
    if (wanted) memory.forgetOldFailures(wanted, current);
    board.update({
      wanted,
      wantedHasFailed: wanted && memory.hasFailed(wanted),
      wantedHasFinished: memory.hasFinished(wanted),
    });

    const offline = current ? undefined : this.#judge.offlineRelease();
    const candidates = listCandidates({ wanted, current, offline, fallback, memory }).filter(({ release }) =>
      this.#judge.allowsSettings(release),
    );
    if (wanted && candidates.length === 0) return undefined;
    for (const candidate of candidates) {
      if (candidate.role === 'offline' && !this.#sawOutage) continue;
      const launch = await this.#prepare(candidate).catch((error: unknown) =>
        this.#hindered(candidate.role, error, imageOf(candidate.release)),
      );
      if (launch) return launch;
    }
    throw new NotYet(this.#retryAfterMs);
  }

  async #prepare(candidate: Candidate): Promise<Launch | undefined> {
    const { clock, images, launcher, signal } = this.#round;
    const { release, role } = candidate;
    const { config } = this.#judge.settings;
    let ruling = await this.#decide(candidate);
    if (ruling.decision.verdict !== 'admitted') return undefined;

    await images.fetch(release, config, signal);
    const prepared = await launcher.prepare(ruling.decision.admission, release, config, signal);
    // A signature may have been withdrawn during a long pull.
    if (clock.uptimeMs() - ruling.askedAtMs > GATE.admissionFreshMs || this.#judge.isOverruled(ruling))
      ruling = await this.#decide(candidate);
    const { admission } = ruling.decision;
    return admission && { kind: 'launch', admission, ruling, prepared, role };
  }

  async #decide({ role, release }: Candidate): Promise<Ruling> {
    const { signal, board } = this.#round;
    const ruling = await (role === 'offline'
      ? this.#judge.decideOffline(release, signal)
      : this.#judge.decideWaiting(release, signal));
    this.#retryAfterMs = Math.max(this.#retryAfterMs, ruling.decision.retryAfterMs);
    this.#sawOutage ||= isOutage(ruling.decision);
    if (role === 'wanted') board.update({ wantedDecision: ruling.decision });
    return ruling;
  }

  #hindered(role: Candidate['role'], error: unknown, image?: string): undefined {
    const { signal, board } = this.#round;
    signal.throwIfAborted();
    const { message, retryAfterMs = 0 } = toFailure(error);
    this.#retryAfterMs = Math.max(this.#retryAfterMs, retryAfterMs);
    board.trouble(role, 'launch.failed', error, { image, role });
    if (role === 'wanted') board.update({ hindrance: message });
  }
}
