/** Keeps what takes long to fetch or make. Every read is checked against a hash, so the folder need not be trusted. */
import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

export interface PinnedFile {
  readonly name: string;
  readonly sha256: string;
}

export function sha256Of(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

export function cacheFolder(): string {
  const chosen = process.env['XDG_CACHE_HOME'];
  if (chosen) return join(chosen, 'bootgate');
  return process.getuid?.() === 0 ? '/var/cache/bootgate' : join(homedir(), '.cache', 'bootgate');
}

export async function readCached({ name, sha256 }: PinnedFile): Promise<Buffer | undefined> {
  const bytes = await readFile(join(cacheFolder(), name)).catch(() => undefined);
  return bytes !== undefined && sha256Of(bytes) === sha256 ? bytes : undefined;
}

/** The file appears only when it is complete. */
export async function writeWhole(path: string, content: Uint8Array | string): Promise<void> {
  const draft = `${path}.${randomUUID()}`;
  try {
    await writeFile(draft, content);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}

/** A cache that cannot be written costs only time. */
export async function keepCached(name: string, bytes: Uint8Array): Promise<void> {
  await mkdir(cacheFolder(), { recursive: true })
    .then(() => writeWhole(join(cacheFolder(), name), bytes))
    .catch(() => undefined);
}
