/** How the daemon's status reaches `bootgate status`. */
import { join } from 'node:path';
import type { Status } from '../gate/status.ts';
import { writeAtomically } from './files.ts';
import { RUN_FOLDER } from './paths.ts';

export const STATUS_FILE = join(RUN_FOLDER, 'status.json');

export class StatusFile {
  #written = '';

  /** Readable by all: it holds no settings of the container. The process id tells a live daemon from a dead one. */
  publish(status: Status): void {
    const text = JSON.stringify({ ...status, pid: process.pid });
    if (text === this.#written) return;
    try {
      writeAtomically(STATUS_FILE, `${text}\n`, 0o644);
      this.#written = text;
    } catch {
      // The next change tries again, and the journal says the same things.
    }
  }
}
