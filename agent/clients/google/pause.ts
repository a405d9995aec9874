/** Keeps every caller away from an API that has asked for a pause, or whose quota is spent. */
import { Failure } from '../../base/errors.ts';
import { HTTP } from '../../base/limits.ts';

export class Pause {
  #current: { readonly until: number; readonly failure: Failure } | undefined;
  #overQuotaSince: number | undefined;

  /** Throws the last refusal again while its pause lasts, whatever made the caller ask again. */
  honour(): void {
    const repeated = this.#repeat();
    if (repeated) throw repeated;
  }

  end(): void {
    this.#overQuotaSince = undefined;
  }

  /** Returns the failure, with the pause that follows it. */
  begin(failure: Failure): Failure {
    const ms = failure.retryAfterMs ?? this.#ownPauseMs(failure);
    if (ms === undefined) return failure;
    this.#current = { until: Math.max(performance.now() + ms, this.#current?.until ?? 0), failure };
    return this.#repeat() ?? failure;
  }

  /** A quota is shared by a whole fleet, and Google is not known to say when to come back. */
  #ownPauseMs({ reason }: Failure): number | undefined {
    if (reason !== 'rate-limited') return undefined;
    this.#overQuotaSince ??= performance.now();
    return Math.min((performance.now() - this.#overQuotaSince) * HTTP.quotaPauseShare, HTTP.quotaPauseMs);
  }

  #repeat(): Failure | undefined {
    const retryAfterMs = Math.ceil((this.#current?.until ?? 0) - performance.now());
    if (this.#current === undefined || retryAfterMs <= 0) return undefined;
    const { reason, message, remedy, httpStatus } = this.#current.failure;
    return new Failure(reason, message, { remedy, httpStatus, retryAfterMs });
  }
}
