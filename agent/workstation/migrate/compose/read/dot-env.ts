import { statSync } from 'node:fs';
import { join } from 'node:path';
import { readTextFile } from '../../../../base/input/files.ts';
import { printable } from '../../../../base/text.ts';
import type { Variable, Variables } from '../variables.ts';
import { parseEnvFile } from './env-file.ts';

/** What is at a path, as far as this user can tell. */
export function kindAt(path: string): 'file' | 'folder' | undefined {
  try {
    const found = statSync(path);
    if (found.isDirectory()) return 'folder';
    return found.isFile() ? 'file' : undefined;
  } catch {
    return undefined;
  }
}

/** Adds the variables of the named files, or else of the folder's `.env`. Those that are set already win. */
export async function withEnvFiles(outer: Variables, folder: string, named: readonly string[]): Promise<Variables> {
  const paths = named.length > 0 ? named : [join(folder, '.env')].filter((path) => kindAt(path) === 'file');
  const values = new Map<string, Variable>();
  for (const path of paths) {
    const read = parseEnvFile(await readTextFile(path), printable(path), outer.orElse(values));
    for (const [name, variable] of read) values.set(name, variable);
  }
  return outer.orElse(values);
}
