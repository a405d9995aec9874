/** The files that a sealed configuration names. One outside the sealed partition could change after baking. */
import { statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { InvalidInput } from '../../base/errors.ts';
import { formatPath } from '../../base/input/validate.ts';
import type { Located, Path } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { quote } from '../../base/text.ts';
import { SEALED_FILE } from '../../config/sealed.ts';

/** The folder beside the sealed file that `--include` fills. */
export const INCLUDES = 'files';
const BAKED_INCLUDES = `${posix.dirname(SEALED_FILE)}/${INCLUDES}/`;

export function stringsIn(value: unknown, at: Path = []): { text: string; at: Path }[] {
  if (typeof value === 'string') return [{ text: value, at }];
  if (Array.isArray(value)) return value.flatMap((item, index) => stringsIn(item, [...at, index]));
  return isRecord(value) ? Object.entries(value).flatMap(([key, item]) => stringsIn(item, [...at, key])) : [];
}

/** Where the file that the VM will know as `path` is for now. Refuses one that will not be baked. */
export function findIncluded(path: string, includes: string, sealed: Located): string {
  if (!path.startsWith(BAKED_INCLUDES) || posix.normalize(path) !== path) {
    const place = quote(BAKED_INCLUDES + posix.basename(path));
    throw refusal(path, sealed, `is outside the sealed partition. Bring it with --include, and name it as ${place}.`);
  }
  const included = join(includes, path.slice(BAKED_INCLUDES.length));
  if (isFile(included)) return included;
  throw refusal(path, sealed, 'is not among the included files. Bring it, or its folder, with --include.');
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Points at the line, in the author's own spelling, if it is the sealed file itself that names the path. */
function refusal(path: string, sealed: Located, why: string): InvalidInput {
  const mention = stringsIn(sealed.value).find(
    ({ text, at }) => at[0] !== 'container' && posix.resolve('/', text.trim()) === posix.resolve('/', path),
  );
  if (mention === undefined) return new InvalidInput(`A policy needs the file ${quote(path)}, which ${why}`);
  return new InvalidInput(`${sealed.locate(mention.at)}: ${formatPath(mention.at)}: ${quote(mention.text)} ${why}`);
}
