/** A versioned JSON file that outlives the agent. */
import { renameSync } from 'node:fs';
import type * as z from 'zod';
import { codeOf, messageOf } from '../../base/errors.ts';
import { tryParseJson } from '../../base/json.ts';
import { HOST } from '../../base/limits.ts';
import { ChangeLog, type Log } from '../gate/events.ts';
import type { Stored } from '../gate/host-interface.ts';
import { readIfPresent, removeDurably, writeAtomically } from './files.ts';

export class StateFile<Value> implements Stored<Value> {
  readonly #path: string;
  readonly #changes: ChangeLog;
  readonly #mustBeCurrent: boolean;
  #value: Value | undefined;
  #retry: NodeJS.Timeout | undefined;

  /** With `mustBeCurrent`, the next run of the agent finds the latest value or none, never an earlier one. */
  constructor(path: string, schema: z.ZodType<Value>, log: Log, { mustBeCurrent = false } = {}) {
    this.#mustBeCurrent = mustBeCurrent;
    this.#path = path;
    this.#changes = new ChangeLog(log);
    try {
      const text = readIfPresent(path);
      this.#value = text === undefined ? undefined : schema.parse(tryParseJson(text));
    } catch {
      const message = `${path} is corrupt, or from a later release. ${this.#setAside()} The agent goes on without it.`;
      log({ event: 'state.corrupt', level: 'error', message });
    }
  }

  get(): Value | undefined {
    return this.#value;
  }

  set(value: Value | undefined): void {
    this.#value = value;
    clearTimeout(this.#retry);
    try {
      if (value === undefined) removeDurably(this.#path);
      else this.#write(value);
      this.#changes.forget('save');
    } catch (error) {
      const cause = codeOf(error) === 'ENOSPC' ? 'the disk is full' : messageOf(error);
      const message = `${this.#path} cannot be saved: ${cause}. Until it can, a restart forgets what has happened since.`;
      this.#changes.say('save', { event: 'state.unsaved', level: 'error', message });
      // The next change may be months away.
      this.#retry = setTimeout(() => this.set(value), HOST.stateRetryMs).unref();
    }
  }

  #write(value: Value): void {
    try {
      writeAtomically(this.#path, `${JSON.stringify(value)}\n`);
    } catch (error) {
      if (this.#mustBeCurrent) removeDurably(this.#path);
      throw error;
    }
  }

  #setAside(): string {
    const aside = `${this.#path}.corrupt-${Date.now()}`;
    try {
      renameSync(this.#path, aside);
      return `It is kept as ${aside}.`;
    } catch (error) {
      return `It cannot be set aside: ${messageOf(error)}.`;
    }
  }
}
