/** Checks one running container's image again and again, under one configuration. */
import { jittered } from '../../base/backoff.ts';
import { toMs } from '../../base/input/duration.ts';
import { GATE } from '../../base/limits.ts';
import { obstacles } from '../../trust/policy/check.ts';
import type { Decision } from '../../trust/policy/evaluate.ts';
import type { Workload } from './host-interface.ts';
import type { ReleaseVerifier } from './release-verifier.ts';
import { imageOf } from './release.ts';
import type { Round, Step } from './round.ts';
import { listObstacles } from './status.ts';

export class Revalidation {
  readonly verifier: ReleaseVerifier;
  readonly containerId: string;
  /** The last decision, and the change of metadata that would outdate it. */
  #last: { readonly decision: Decision; readonly metadataChanged: AbortSignal; dueAtMs?: number } | undefined;
  #isViolating = false;
  #rateLimitedInARow = 0;
  #announced: readonly string[];

  /** Given the decision that it was just started on, it waits a whole interval first. */
  constructor(
    verifier: ReleaseVerifier,
    containerId: string,
    launch?: { decision: Decision; metadataChanged: AbortSignal },
  ) {
    this.verifier = verifier;
    this.containerId = containerId;
    this.#last = launch;
    this.#announced = launch?.decision.notices.map(({ message }) => message) ?? [];
  }

  async watch(round: Round, workload: Workload): Promise<Step | undefined> {
    const { reporter, metadataChanges, signal } = round;
    for (;;) {
      await this.#waitUntilDue(round);
      signal.throwIfAborted();
      const metadataChanged = metadataChanges.signal;
      const recorded = await this.verifier.decide(workload.release, signal);
      const { decision } = recorded;
      this.verifier.keepEvidence(workload.release, recorded);
      this.#report(round, workload, decision);
      // An outage does not clear a violation, nor hide that the image runs by break-glass.
      if (decision.verdict !== 'undecided' || reporter.facts.workloadDecision === undefined)
        reporter.update({ workloadDecision: decision });
      // Left due, so that the next round asks again if this one ends before its step is taken.
      if (decision.verdict === 'denied' && this.verifier.settings.config.onViolation === 'stop')
        return { kind: 'revoke', workload };
      this.#last = { decision, metadataChanged };
      const isRateLimited = obstacles(decision.checks).some(({ reason }) => reason === 'rate-limited');
      this.#rateLimitedInARow = isRateLimited ? this.#rateLimitedInARow + 1 : 0;
    }
  }

  async #waitUntilDue({ clock, reporter, signal }: Round): Promise<void> {
    const last = this.#last;
    if (last === undefined) return;
    last.dueAtMs ??= clock.uptimeMs() + jittered(this.#pauseAfter(last.decision), clock) + last.decision.retryAfterMs;
    const leftMs = Math.max(0, last.dueAtMs - clock.uptimeMs());
    reporter.update({ nextRecheckAt: new Date(clock.now().getTime() + leftMs) });
    await clock.sleep(leftMs, signal, last.metadataChanged);
  }

  #pauseAfter({ verdict }: Decision): number {
    const intervalMs = toMs(this.verifier.settings.config.revalidateEvery);
    if (this.#rateLimitedInARow > 0)
      return Math.min(intervalMs * 2 ** this.#rateLimitedInARow, Math.max(intervalMs, GATE.rateLimitedRecheckMs));
    return verdict === 'undecided' ? Math.min(intervalMs, GATE.undecidedRecheckMs) : intervalMs;
  }

  #report({ reporter }: Round, { release }: Workload, decision: Decision): void {
    if (decision.verdict === 'undecided') return;
    const details = { image: imageOf(release) };
    for (const notice of decision.notices.filter(({ message }) => !this.#announced.includes(message)))
      reporter.log({ ...notice, details });
    this.#announced = decision.notices.map(({ message }) => message);

    const isViolating = decision.verdict === 'denied';
    // A violation is told anew under each configuration, but its end may come with another one.
    const isNews = isViolating ? !this.#isViolating : reporter.facts.workloadDecision?.verdict === 'denied';
    this.#isViolating = isViolating;
    if (!isNews) return;
    if (!isViolating) {
      reporter.log({ event: 'workload.compliant', level: 'info', message: 'The running image passes again.', details });
      return;
    }
    const { onViolation } = this.verifier.settings.config;
    const consequence =
      onViolation === 'stop' ? 'It is stopped until it passes again.' : 'It keeps running, because onViolation is log.';
    const message = `The running image no longer passes ${listObstacles(decision)}. ${consequence}`;
    reporter.log({ event: 'workload.violation', level: 'error', message, details: { ...details, onViolation } });
  }
}
