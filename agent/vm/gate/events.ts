/** What the daemon says. Event names are stable; docs/monitoring.md lists them. */
import { toFailure } from '../../base/errors.ts';

export type Level = 'info' | 'warn' | 'error';

export interface GateEvent {
  readonly event: `${string}.${string}`;
  readonly level: Level;
  /** A sentence or two. */
  readonly message: string;
  readonly details?: Readonly<Record<string, string | number | boolean | undefined>>;
}

export type Log = (event: GateEvent) => void;

export function failureEvent(event: GateEvent['event'], error: unknown, details?: GateEvent['details']): GateEvent {
  const { message, remedy, reason } = toFailure(error);
  return { event, level: 'error', message: withRemedy(message, remedy), details: { ...details, reason } };
}

export function withRemedy(message: string, remedy: string | undefined): string {
  return remedy === undefined ? message : `${message} ${remedy}`;
}

/** Says a thing when it changes, not each time that it is seen. */
export class ChangeLog {
  readonly #log: Log;
  readonly #lastSaid = new Map<string, string>();

  constructor(log: Log) {
    this.#log = log;
  }

  /** `gist` is what has to differ from the last word on `topic`. */
  say(topic: string, event: GateEvent, gist: string = event.message): void {
    if (this.#lastSaid.get(topic) === `${event.event} ${gist}`) return;
    this.#lastSaid.set(topic, `${event.event} ${gist}`);
    this.#log(event);
  }

  /** Returns whether anything had been said. */
  forget(topic: string): boolean {
    return this.#lastSaid.delete(topic);
  }
}
