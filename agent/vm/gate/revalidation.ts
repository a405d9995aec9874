/** Checks one running container's image again and again, under one configuration. */
import { toMs } from '../../base/input/duration.ts';
import { GATE } from '../../base/limits.ts';
import { obstacles } from '../../trust/policy/check.ts';
import type { Decision } from '../../trust/policy/evaluate.ts';
import { jittered } from '../../base/backoff.ts';
import type { Workload } from './host-interface.ts';
import type { Judge } from './release-verifier.ts';
import { imageOf } from './release.ts';
import type { Round, Step } from './round.ts';
import { listObstacles } from './status.ts';

export class Revalidation {
  readonly judge: Judge;
  readonly containerId: string;
  /** The last decision, and the nudge that would outdate it. */
  #last: { readonly decision: Decision; readonly nudged: AbortSignal; dueAtMs?: number } | undefined;
  #isViolating = false;
  #rateLimitedInARow = 0;
  #announced: readonly string[];

  /** Given the decision that it was just started on, it waits a whole interval first. */
  constructor(judge: Judge, containerId: string, launch?: { decision: Decision; nudged: AbortSignal }) {
    this.judge = judge;
    this.containerId = containerId;
    this.#last = launch;
    this.#announced = launch?.decision.notices.map(({ message }) => message) ?? [];
  }

  async watch(round: Round, workload: Workload): Promise<Step | undefined> {
    const { board, nudges, signal } = round;
    for (;;) {
      await this.#waitUntilDue(round);
      signal.throwIfAborted();
      const nudged = nudges.signal;
      const ruling = await this.judge.decide(workload.release, signal);
      const { decision } = ruling;
      this.judge.keepEvidence(workload.release, ruling);
      this.#report(round, workload, decision);
      // An outage does not clear a violation, nor hide that the image runs by break-glass.
      if (decision.verdict !== 'undecided' || board.facts.workloadDecision === undefined)
        board.update({ workloadDecision: decision });
      // Left due, so that the next round asks again if this one ends before its step is taken.
      if (decision.verdict === 'denied' && this.judge.settings.config.onViolation === 'stop')
        return { kind: 'revoke', workload };
      this.#last = { decision, nudged };
      const isRateLimited = obstacles(decision.checks).some(({ reason }) => reason === 'rate-limited');
      this.#rateLimitedInARow = isRateLimited ? this.#rateLimitedInARow + 1 : 0;
    }
  }

  async #waitUntilDue({ clock, board, signal }: Round): Promise<void> {
    const last = this.#last;
    if (last === undefined) return;
    last.dueAtMs ??= clock.uptimeMs() + jittered(this.#pauseAfter(last.decision), clock) + last.decision.retryAfterMs;
    const leftMs = Math.max(0, last.dueAtMs - clock.uptimeMs());
    board.update({ nextRecheckAt: new Date(clock.now().getTime() + leftMs) });
    await clock.sleep(leftMs, signal, last.nudged);
  }

  #pauseAfter({ verdict }: Decision): number {
    const intervalMs = toMs(this.judge.settings.config.revalidateEvery);
    if (this.#rateLimitedInARow > 0)
      return Math.min(intervalMs * 2 ** this.#rateLimitedInARow, Math.max(intervalMs, GATE.rateLimitedRecheckMs));
    return verdict === 'undecided' ? Math.min(intervalMs, GATE.undecidedRecheckMs) : intervalMs;
  }

  #report({ board }: Round, { release }: Workload, decision: Decision): void {
    if (decision.verdict === 'undecided') return;
    const details = { image: imageOf(release) };
    for (const notice of decision.notices.filter(({ message }) => !this.#announced.includes(message)))
      board.log({ ...notice, details });
    this.#announced = decision.notices.map(({ message }) => message);

    const isViolating = decision.verdict === 'denied';
    // A violation is told anew under each configuration, but its end may come with another one.
    const isNews = isViolating ? !this.#isViolating : board.facts.workloadDecision?.verdict === 'denied';
    this.#isViolating = isViolating;
    if (!isNews) return;
    if (!isViolating) {
      board.log({ event: 'workload.compliant', level: 'info', message: 'The running image passes again.', details });
      return;
    }
    const { onViolation } = this.judge.settings.config;
    const consequence =
      onViolation === 'stop' ? 'It is stopped until it passes again.' : 'It keeps running, because onViolation is log.';
    const message = `The running image no longer passes ${listObstacles(decision)}. ${consequence}`;
    board.log({ event: 'workload.violation', level: 'error', message, details: { ...details, onViolation } });
  }
}
