/** How the daemon's status reaches `bootgate status`. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Failure, messageOf } from '../../base/errors.ts';
import { RUN_FOLDER } from '../../base/host-paths.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import type { Status } from '../gate/status.ts';
import { readIfPresent, writeAtomically } from './files.ts';

export const STATUS_FILE = join(RUN_FOLDER, 'status.json');

/** What a dead daemon said last may no longer be true. An absent one has said nothing in this boot. */
export type DaemonStatus =
  ({ readonly daemon: 'running' | 'dead'; readonly pid: number } & Status) | { readonly daemon: 'absent' };

export class StatusFile {
  readonly #path: string;
  readonly #writer = { pid: process.pid, startTicks: startTicksOf(process.pid) };
  #written = '';

  constructor(path: string = STATUS_FILE) {
    this.#path = path;
  }

  /** Readable by all: it holds no settings of the container. */
  publish(status: Status): void {
    const text = JSON.stringify({ ...status, ...this.#writer });
    if (text === this.#written) return;
    try {
      writeAtomically(this.#path, `${text}\n`, 0o644);
      this.#written = text;
    } catch {
      // The next change tries again, and the journal says the same things.
    }
  }

  read(): DaemonStatus {
    const text = this.#readText();
    if (text === undefined) return { daemon: 'absent' };
    const stored = tryParseJson(text);
    if (!isRecord(stored) || typeof stored['pid'] !== 'number' || !Array.isArray(stored['notices']))
      throw this.#unreadable('it is damaged', 'Have it written again: systemctl restart bootgate');
    const { startTicks, ...status } = stored as unknown as Status & { pid: number; startTicks?: string };
    const isAlive = startTicks !== undefined && startTicksOf(status.pid) === startTicks;
    return { daemon: isAlive ? 'running' : 'dead', ...status };
  }

  #readText(): string | undefined {
    try {
      return readIfPresent(this.#path);
    } catch (error) {
      throw this.#unreadable(messageOf(error), 'Run this as root.');
    }
  }

  #unreadable(why: string, remedy: string): Failure {
    return new Failure('unavailable', `Cannot read ${this.#path}: ${why}.`, { remedy });
  }
}

/** When a process started, which tells it from a later one with the same id. Undefined once it has ended. */
function startTicksOf(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // These are fields 3 and 22 of proc(5). The name before them may hold spaces and brackets.
    const { 0: state, 19: startTicks } = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return state === 'Z' ? undefined : startTicks;
  } catch {
    return undefined;
  }
}
