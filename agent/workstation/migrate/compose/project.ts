/** What Compose files or `docker run` commands ask for, in Compose's long spelling. Readers make it, and one converter takes it. */
import type { Located, Path } from '../../../base/input/yaml.ts';
import type { Report } from './report.ts';
import type { Variables } from './variables.ts';

export type Mapping = Record<string, unknown>;

export interface Project extends Located {
  /** With `services`, `volumes` and so on. Not yet checked. */
  readonly value: Mapping;
  /** Where relative paths start. */
  readonly folder: string;
  /** Only if it is stated. Compose falls back on the folder's, which need not be the same here as where it runs. */
  readonly name: string | undefined;
  readonly profiles: readonly string[];
  readonly variables: Variables;
  readonly report: Report;
  /** What the user calls a service, or one of its settings. */
  readonly placeOf: (service: string, path: Path) => string;
}

/** Without a prototype's keys, since the user chooses the names. */
export function lookUp<Value>(map: Readonly<Record<string, Value>> | undefined, key: string): Value | undefined {
  return map !== undefined && Object.hasOwn(map, key) ? map[key] : undefined;
}

/** The text before the first separator, and what follows it, if there is one. */
export function cutAt(text: string, separator: string): [string, string | undefined] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, undefined] : [text.slice(0, index), text.slice(index + separator.length)];
}
