/** What the agent and the guard, two processes, leave for each other. A reboot clears it. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { pinnedName } from '../../base/image-names/reference.ts';
import { tryParseJson } from '../../base/json.ts';
import { configSchema } from '../../config/schema.ts';
import type { ImageStore } from '../gate/host-interface.ts';
import { readIfPresent, writeAtomically } from '../host/files.ts';

/** A set of texts that outlives a process, as one empty file each. */
class FileSet {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  add(text: string): void {
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    writeFileSync(this.#pathOf(text), '');
  }

  has(text: string): boolean {
    return existsSync(this.#pathOf(text));
  }

  delete(text: string): void {
    rmSync(this.#pathOf(text), { force: true });
  }

  #pathOf(text: string): string {
    return join(this.#folder, createHash('sha256').update(text).digest('hex'));
  }
}

const guardSettingsSchema = z.object({
  configFile: z.string().optional(),
  logFormat: configSchema.shape.logFormat,
  /** Of the last valid configuration. Absent until this boot has had one. */
  audit: z.object({ auditLog: z.boolean(), endpoints: configSchema.shape.endpoints }).optional(),
});

/** Where the agent reads its configuration, and how it logs. The guard does the same. */
export type GuardSettings = z.input<typeof guardSettingsSchema>;

export class SharedFiles {
  readonly pulling: FileSet;
  readonly vetted: FileSet;
  readonly #settingsPath: string;

  constructor(runFolder: string) {
    this.pulling = new FileSet(join(runFolder, 'pulling'));
    this.vetted = new FileSet(join(runFolder, 'vetted'));
    this.#settingsPath = join(runFolder, 'guard.json');
  }

  readSettings(): z.output<typeof guardSettingsSchema> {
    return guardSettingsSchema.parse(tryParseJson(readIfPresent(this.#settingsPath) ?? '{}'));
  }

  writeSettings(settings: GuardSettings): void {
    const text = JSON.stringify(settings);
    if (readIfPresent(this.#settingsPath) !== text) writeAtomically(this.#settingsPath, text);
  }

  /** The agent may pull what the guard would refuse: for `prefetch`, and in an outage. */
  announcingPulls(store: ImageStore): ImageStore {
    return {
      has: (image) => store.has(image),
      remove: (name) => store.remove(name),
      pull: async (image, config, signal) => {
        this.pulling.add(pinnedName(image));
        await store.pull(image, config, signal).finally(() => this.pulling.delete(pinnedName(image)));
      },
    };
  }
}
