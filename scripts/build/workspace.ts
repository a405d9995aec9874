import { execFileSync } from 'node:child_process';
import { existsSync, globSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { cacheFolder } from '../../agent/workstation/release/cache.ts';

export const REPOSITORY: string = resolve(import.meta.dirname, '../..');

const CACHE: string = cacheFolder();

export function progress(message: string): void {
  console.error(`==> ${message}`);
}

/** The files under a folder of the repository, as paths from the repository's root. */
export function filesUnder(folder: string): string[] {
  const paths = globSync(`${folder}/**`, { cwd: REPOSITORY }).map((path) => path.replaceAll('\\', '/'));
  return paths.filter((path) => statSync(join(REPOSITORY, path)).isFile()).sort();
}

/** Runs a program to its end and returns its output. A failure throws, with the program's own complaint. */
export function run(program: string, args: string[], cwd: string = REPOSITORY): string {
  return execFileSync(program, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });
}

/** A folder outside the checkout, filled once. It appears only when complete, so concurrent runs may share it. */
export function cachedFolder(name: string, fill: (folder: string) => void): string {
  const folder = join(CACHE, name);
  if (existsSync(folder)) return folder;

  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(`${folder}.partial-`);
  try {
    fill(partial);
    if (!existsSync(folder)) renameSync(partial, folder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}
