/** Tells the Docker guard which create request is the agent's own. The body may hold secrets, so only its hash. */
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { readIfPresent, removeDurably, writeAtomically } from './files.ts';

export class Announcement {
  readonly #path: string;

  constructor(runFolder: string) {
    this.#path = join(runFolder, 'creating');
  }

  async during<Result>(body: object, send: () => Promise<Result>): Promise<Result> {
    writeAtomically(this.#path, sha256(JSON.stringify(body)));
    try {
      return await send();
    } finally {
      removeDurably(this.#path);
    }
  }

  isOf(body: Uint8Array): boolean {
    return readIfPresent(this.#path) === sha256(body);
  }
}

function sha256(body: string | Uint8Array): string {
  return createHash('sha256').update(body).digest('hex');
}
