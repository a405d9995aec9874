/** Writes a folder whole or not at all, and never over anything. */
import { mkdir, mkdtemp, readdir, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { codeOf, InvalidInput, messageOf } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';

export async function writeFiles(folder: string, files: Readonly<Record<string, string>>): Promise<void> {
  for (const [path, content] of Object.entries(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), content);
  }
}

export async function createFolder<Result>(path: string, fill: (draft: string) => Promise<Result>): Promise<Result> {
  const target = resolve(path);
  let scratch: string | undefined;
  try {
    const existing = await readdir(target).catch(unlessMissing);
    if (existing?.length) throw new InvalidInput(`${quote(path)} is not empty. Remove it, or choose another --out.`);
    await mkdir(dirname(target), { recursive: true });
    scratch = await mkdtemp(`${target}.draft-`);
    // The scratch folder is private, which the result should not be.
    const draft = join(scratch, 'draft');
    await mkdir(draft);
    const result = await fill(draft);
    if (existing) await rmdir(target);
    await rename(draft, target);
    return result;
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    throw new InvalidInput(`Cannot write ${quote(path)}: ${messageOf(error)}. Choose another --out.`, { cause: error });
  } finally {
    if (scratch !== undefined) await rm(scratch, { recursive: true, force: true });
  }
}

function unlessMissing(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT') return undefined;
  throw error;
}
