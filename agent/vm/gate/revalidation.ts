/** Checks the images of the running release again and again, under one configuration. */
import { jittered } from '../../base/backoff.ts';
import { untilAborted } from '../../base/clock.ts';
import { toMs } from '../../base/input/duration.ts';
import { DECISION, GATE } from '../../base/limits.ts';
import { obstacles } from '../../trust/policy/check.ts';
import type { Workload } from './host-interface.ts';
import { deniedIn, detailsOfDecision, noticeEvents, type ReleaseDecision } from './release-decision.ts';
import type { RecordedDecision, ReleaseVerifier } from './release-verifier.ts';
import type { Release } from './release.ts';
import type { Round, Step } from './round.ts';
import { listObstacles } from './status-summary.ts';
import { isInForce, toStopOrder } from './stop-order.ts';
import { trustFingerprint } from './stored-evidence.ts';

interface PendingCheck {
  readonly result: Promise<RecordedDecision>;
  readonly cancel: AbortController;
}

export class Revalidation {
  readonly verifier: ReleaseVerifier;
  readonly workloadId: string;
  /** The last decision, and the change of metadata that would outdate it. */
  #last: { readonly decision: ReleaseDecision; readonly metadataChanged: AbortSignal; dueAtMs?: number } | undefined;
  /** Until a round has taken its result. */
  #check: PendingCheck | undefined;
  /** The containers whose violation has been told. */
  #violating: readonly string[] = [];
  #rateLimitedInARow = 0;
  #announced: readonly string[];

  /** Given the decision that it was just started on, it waits a whole interval first. */
  constructor(
    verifier: ReleaseVerifier,
    workloadId: string,
    launch?: { decision: ReleaseDecision; metadataChanged: AbortSignal },
  ) {
    this.verifier = verifier;
    this.workloadId = workloadId;
    this.#last = launch;
    this.#announced = launch?.decision.notices.map(({ message }) => message) ?? [];
  }

  /** What follows this one under another configuration. A check that asks the same questions goes on. */
  under(verifier: ReleaseVerifier): Revalidation {
    if (verifier === this.verifier) return this;
    const next = new Revalidation(verifier, this.workloadId);
    if (trustFingerprint(verifier.settings) === trustFingerprint(this.verifier.settings)) next.#check = this.#check;
    else this.cancel();
    return next;
  }

  cancel(): void {
    this.#check?.cancel.abort();
    this.#check = undefined;
  }

  async watch(round: Round, workload: Workload): Promise<Step | undefined> {
    const { reporter, metadataChanges, signal } = round;
    for (;;) {
      await this.#waitUntilDue(round);
      signal.throwIfAborted();
      const metadataChanged = metadataChanges.signal;
      const { isInherited, recorded } = await this.#decide(workload, signal);
      const { decision } = recorded;
      // Another configuration may have seen a denial since an inherited check began.
      if (!isInherited) {
        this.verifier.keepForThisBoot(workload.release, recorded);
        this.verifier.keepForOfflineGrace(workload.release, recorded);
      }
      this.#report(round, workload, decision);
      // An outage does not clear a violation, nor hide that the image runs by break-glass.
      if (decision.verdict !== 'undecided' || reporter.facts.workloadDecision === undefined)
        reporter.update({ workloadDecision: decision });
      // Left due, so that the next round asks again if the stop fails.
      if (this.#mustStop(round, workload, recorded, isInherited)) return { kind: 'revoke' };
      // A check from an earlier round may have missed what has changed since.
      this.#last = isInherited ? undefined : { decision, metadataChanged };
      const isRateLimited = obstacles(decision.checks).some(({ reason }) => reason === 'rate-limited');
      this.#rateLimitedInARow = isRateLimited ? this.#rateLimitedInARow + 1 : 0;
    }
  }

  /** The check outlives a round, or whoever kept changing the metadata could keep it from ever finishing. */
  async #decide(
    { release }: Workload,
    signal: AbortSignal,
  ): Promise<{ isInherited: boolean; recorded: RecordedDecision }> {
    const isInherited = this.#check !== undefined;
    const { result } = (this.#check ??= this.#startCheck(release));
    const taken = result.finally(() => {
      if (!signal.aborted) this.#check = undefined;
    });
    return { isInherited, recorded: await untilAborted(taken, signal) };
  }

  #startCheck(release: Release): PendingCheck {
    const cancel = new AbortController();
    return { cancel, result: this.verifier.decide(release, cancel.signal) };
  }

  /** Only an admission or other settings call a stop off. An outage does not. */
  #mustStop(
    { clock, stopOrder }: Round,
    workload: Workload,
    recorded: RecordedDecision,
    isInherited: boolean,
  ): boolean {
    const { settings } = this.verifier;
    const { verdict } = recorded.decision;
    if (verdict !== 'admitted' && isInForce(stopOrder.get(), settings)) return true;
    const isOrdered = verdict === 'denied' && settings.config.onViolation === 'stop';
    if (isOrdered || stopOrder.get()) stopOrder.set(isOrdered ? toStopOrder(workload, settings) : undefined);
    // A result that had to wait for a round, as when Docker was down, is asked for once more.
    return isOrdered && !(isInherited && clock.uptimeMs() - recorded.askedAtMs > DECISION.deadlineMs);
  }

  async #waitUntilDue({ clock, reporter, signal }: Round): Promise<void> {
    const last = this.#last;
    if (last === undefined) return;
    last.dueAtMs ??= clock.uptimeMs() + jittered(this.#pauseAfter(last.decision), clock) + last.decision.retryAfterMs;
    const leftMs = Math.max(0, last.dueAtMs - clock.uptimeMs());
    reporter.update({ nextRecheckAt: new Date(clock.now().getTime() + leftMs) });
    await clock.sleep(leftMs, signal, last.metadataChanged);
  }

  #pauseAfter({ verdict }: ReleaseDecision): number {
    const intervalMs = toMs(this.verifier.settings.config.revalidateEvery);
    if (this.#rateLimitedInARow > 0)
      return Math.min(intervalMs * 2 ** this.#rateLimitedInARow, Math.max(intervalMs, GATE.rateLimitedRecheckMs));
    return verdict === 'undecided' ? Math.min(intervalMs, GATE.undecidedRecheckMs) : intervalMs;
  }

  #report({ reporter }: Round, { release }: Workload, decision: ReleaseDecision): void {
    if (decision.verdict === 'undecided') return;
    for (const event of noticeEvents(release, decision).filter(({ message }) => !this.#announced.includes(message)))
      reporter.log(event);
    this.#announced = decision.notices.map(({ message }) => message);

    const denied = deniedIn(decision);
    const news = denied.filter(({ name }) => !this.#violating.includes(name));
    this.#violating = denied.map(({ name }) => name);
    // A violation is told anew under each configuration, but its end may come with another one.
    const ended = denied.length === 0 ? deniedIn(reporter.facts.workloadDecision) : [];
    for (const details of ended.map((each) => detailsOfDecision(release, each)))
      reporter.log({ event: 'workload.compliant', level: 'info', message: 'The running image passes again.', details });
    const { onViolation } = this.verifier.settings.config;
    const consequence =
      onViolation === 'stop' ? 'It is stopped until it passes again.' : 'It keeps running, because onViolation is log.';
    for (const each of news) {
      const message = `The running image no longer passes ${listObstacles(each)}. ${consequence}`;
      const details = { ...detailsOfDecision(release, each), onViolation };
      reporter.log({ event: 'workload.violation', level: 'error', message, details });
    }
  }
}
