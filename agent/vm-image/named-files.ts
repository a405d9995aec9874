/** Finds the files that a configuration or a policy names. */
import type { Path } from '../input/yaml.ts';
import { isRecord } from '../json.ts';

export interface NamedFile {
  readonly name: string;
  readonly at: Path;
  /** A policy may name more files. */
  readonly isPolicy: boolean;
}

/** Such as caFile, keyPath, keyPaths and trustedRoot. By its name, so that a setting added later is covered. */
const FILE_KEY = /^file$|(?:File|Path|Root)s?$/;

/** The workload's own mounts and variables are not what the gate decides by. */
const NOT_FOR_THE_GATE = 'container';

export function namedFiles(value: unknown, at: Path = []): NamedFile[] {
  if (Array.isArray(value)) return value.flatMap((item, index) => namedFiles(item, [...at, index]));
  if (at.length === 1 && at[0] === NOT_FOR_THE_GATE) return [];
  if (isRecord(value)) return Object.entries(value).flatMap(([key, item]) => namedFiles(item, [...at, key]));
  if (typeof value !== 'string') return [];

  const name = value.trim();
  const keys = at.filter((step) => typeof step === 'string');
  const isInline = name.includes('\n') || name.startsWith('{');
  const isPolicy = keys.length === 1 && keys[0] === 'policy' && !name.startsWith('projects/');
  return !isInline && (isPolicy || FILE_KEY.test(keys.at(-1) ?? '')) ? [{ name, at, isPolicy }] : [];
}
