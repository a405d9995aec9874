/** `migrate`: a file in another tool's format becomes settings, and a list of what differs. */
import { readTextFile } from '../../base/input/files.ts';
import { parseDocument } from '../../base/input/yaml.ts';
import { printable } from '../../base/text.ts';
import { convert } from './convert.ts';

export async function migrateFile(path: string): Promise<ReturnType<typeof convert>> {
  return convert(parseDocument(await readTextFile(path), printable(path)));
}
