/** Audit records: a bounded queue that is emptied in the background, so that neither the gate nor Docker waits for it. */
import { randomUUID } from 'node:crypto';
import { pauseMs } from '../../base/backoff.ts';
import { withDeadline, type Clock } from '../../base/clock.ts';
import { toFailure } from '../../base/errors.ts';
import { AUDIT } from '../../base/limits.ts';
import { shorten } from '../../base/text.ts';
import { Wakeup } from '../../base/wakeup.ts';
import type { LogEntry } from '../../clients/google/logging.ts';
import { ChangeLog, failureEvent, type GateEvent, type Level, type Log } from '../gate/events.ts';

export type WriteEntries = (entries: LogEntry[]) => Promise<void>;

/** What was decided, and what was started or stopped for it. A swap that was cut short ends in an adoption. */
const AUDITED =
  /^(?:image\.(?:admitted|denied)|workload\.(?:started|adopted|stopped|violation|compliant)|(?:offline|fallback)\.started|rollout\.(?:rolled-back|overlapping)|guard\.(?:admitted|refused)|policy\..+)$/;

const SEVERITIES: Record<Level, LogEntry['severity']> = { info: 'NOTICE', warn: 'WARNING', error: 'ERROR' };

export function isAudited(event: string): boolean {
  return AUDITED.test(event);
}

export class AuditLog {
  dropped = 0;
  readonly #write: WriteEntries;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #changes: ChangeLog;
  readonly #hurry = new Wakeup();
  #queue: LogEntry[] = [];
  #sending: Promise<void> | undefined;

  constructor(write: WriteEntries, clock: Clock, log: Log) {
    this.#write = write;
    this.#clock = clock;
    this.#log = log;
    this.#changes = new ChangeLog(log);
  }

  get queued(): number {
    return this.#queue.length;
  }

  record({ event, level, message, details }: GateEvent): void {
    if (!isAudited(event)) return;
    const fields = Object.entries({ ...details, event, message }).map(([key, value]): [string, unknown] => [
      key,
      typeof value === 'string' ? shorten(value, AUDIT.textLength).toWellFormed() : value,
    ]);
    this.#queue.push({
      insertId: randomUUID(),
      timestamp: this.#clock.now().toISOString(),
      severity: SEVERITIES[level],
      jsonPayload: Object.fromEntries(fields),
    });
    if (this.#queue.length > AUDIT.queuedRecords) this.#makeRoom();
    this.#sending ??= this.#sendAll();
  }

  /** Gives what is queued a last chance, of a few seconds. */
  async flush(): Promise<void> {
    this.#hurry.wake();
    await withDeadline(this.#clock, AUDIT.flushMs, undefined, (signal) =>
      Promise.race([this.#sending, new Promise((resolve) => signal.addEventListener('abort', resolve))]),
    );
  }

  /** Anyone who may use Docker can cause refusals, so they go first. A violation or a use of break-glass goes last. */
  #makeRoom(): void {
    const oldestRefusal = this.#queue.findIndex(({ jsonPayload }) => jsonPayload['event'] === 'guard.refused');
    const oldestOrdinary = this.#queue.findIndex(({ severity }) => severity !== 'ERROR');
    this.#queue.splice(oldestRefusal >= 0 ? oldestRefusal : Math.max(0, oldestOrdinary), 1);
    this.dropped++;
    const message = 'Audit records are being dropped, as too many wait. The journal still has them.';
    this.#changes.say('dropped', { event: 'audit.dropped', level: 'error', message });
  }

  async #sendAll(): Promise<void> {
    for (let failures = 0; this.#queue.length > 0;) {
      const batch = this.#queue.slice(0, AUDIT.batchRecords);
      const hurried = this.#hurry.signal;
      const failure = await this.#write(batch).then(() => undefined, toFailure);
      // A malformed batch would be refused for ever, and hold up all behind it.
      const isSettled = failure === undefined || failure.httpStatus === 400;
      if (isSettled) this.#queue = this.#queue.filter((entry) => !batch.includes(entry));
      if (failure === undefined) {
        failures = 0;
        this.#recovered();
        continue;
      }
      if (isSettled) this.dropped += batch.length;
      this.#changes.say('failure', failureEvent('audit.failed', failure), failure.reason);
      await this.#clock.sleep(pauseMs(++failures, AUDIT.polling, failure.retryAfterMs ?? 0, this.#clock), hurried);
    }
    this.#sending = undefined;
  }

  #recovered(): void {
    this.#changes.forget('dropped');
    if (this.#changes.forget('failure'))
      this.#log({ event: 'audit.restored', level: 'info', message: 'Audit records are written again.' });
  }
}
