/** Where the gate's parts say what they know, for the log and for status. */
import type { Clock } from '../../base/clock.ts';
import { toFailure } from '../../base/errors.ts';
import type { Verdict } from '../../trust/policy/check.ts';
import { ContainerFailure } from './container-failure.ts';
import { ChangeLog, failureEvent, type GateEvent, type Log } from './events.ts';
import type { Facts } from './facts.ts';
import { toStatus, type Status } from './status.ts';

/** None of these may throw or wait. */
export interface Observer {
  readonly log: Log;
  readonly publish: (status: Status) => void;
  /** Called for every decision, changed or not. */
  readonly count: (verdict: Verdict) => void;
}

export class StatusReporter {
  readonly observer: Observer;
  readonly #clock: Clock;
  readonly #failures: ChangeLog;
  #facts: Facts = {};

  constructor(observer: Observer, clock: Clock) {
    this.observer = observer;
    this.#clock = clock;
    this.#failures = new ChangeLog(observer.log);
  }

  get facts(): Facts {
    return this.#facts;
  }

  update(changes: Facts): void {
    this.#facts = { ...this.#facts, ...changes };
    this.observer.publish(toStatus(this.#facts));
  }

  log(event: GateEvent): void {
    this.observer.log(event);
  }

  noteError(reason: string, message: string): void {
    this.update({ lastError: { at: this.#clock.now().toISOString(), reason, message } });
  }

  /** Logs a failure once, however often it recurs, until `clearFailure` is called for its topic. */
  logFailure(topic: string, event: GateEvent['event'], error: unknown, about?: GateEvent['details']): void {
    const { reason, message } = toFailure(error);
    const details = { ...about, ...(error instanceof ContainerFailure && error.culprit) };
    this.#failures.say(topic, failureEvent(event, error, details), `${reason} ${details.image ?? ''}`);
    this.noteError(reason, message);
  }

  /** Returns whether a failure had been logged. */
  clearFailure(topic: string): boolean {
    return this.#failures.forget(topic);
  }
}
