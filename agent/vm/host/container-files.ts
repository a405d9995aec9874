/** Writes `container.files` into memory. No user's path is used on the host: each file there is named by its number. */
import { randomUUID } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ContainerFile } from '../../config/container-files.ts';
import { runOnHost } from './command.ts';
import { isMountPoint } from './mounts.ts';

export interface WrittenFiles {
  /** Names their folder. Each container has its own, so a rollout changes nothing under the one that serves. */
  readonly id: string;
  /** Where each is on the host, by its path in the container. */
  readonly sources: Readonly<Record<string, string>>;
}

export class ContainerFiles {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async write(
    files: Readonly<Record<string, ContainerFile>>,
    secretOf: (name: string) => Buffer,
  ): Promise<WrittenFiles> {
    await this.#mount();
    const id = randomUUID();
    mkdirSync(join(this.#folder, id), { mode: 0o700 });
    const sources: Record<string, string> = {};
    for (const [index, [path, { content = '', secret, mode = '0444', owner }]] of Object.entries(files).entries()) {
      const source = (sources[path] = join(this.#folder, id, String(index)));
      writeFileSync(source, secret === undefined ? content : secretOf(secret), { mode: 0o600 });
      chmodSync(source, Number.parseInt(mode, 8));
      // The agent's sandbox has no chown. With "+", a number is never looked up as a name.
      if (owner !== undefined) await runOnHost('chown', [owner.replace(/\d+/g, '+$&'), source]);
    }
    return { id, sources };
  }

  keepOnly(ids: readonly (string | undefined)[]): void {
    const others = existsSync(this.#folder) ? readdirSync(this.#folder).filter((name) => !ids.includes(name)) : [];
    for (const name of others) rmSync(join(this.#folder, name), { recursive: true });
  }

  /** A file system of their own, since /run is noexec, and a container would inherit that for its scripts. */
  async #mount(): Promise<void> {
    if (await isMountPoint(this.#folder)) return;
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    await runOnHost('mount', ['-t', 'tmpfs', '-o', 'mode=0700,nosuid,nodev', 'tmpfs', this.#folder]);
  }
}
