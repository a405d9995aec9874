/** Compose has two spellings for most settings. Files can be merged once all are in the long one. */
import { isRecord } from '../../../../base/json.ts';
import { cutAt, lookUp, type Mapping } from '../project.ts';

/** From a path as one file has it, to the same from the project's folder. */
export type Rebase = (path: string) => string;

type Respell = (value: unknown, rebase: Rebase) => unknown;

const toList = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);
const isText = (value: unknown): value is string => typeof value === 'string';

/** What has another shape is left for the schema to refuse. */
function listToMap(entry: (item: string) => [string, unknown]): Respell {
  return (value) => (Array.isArray(value) && value.every(isText) ? Object.fromEntries(value.map(entry)) : value);
}

const assignments = listToMap((item) => {
  const [name, value = null] = cutAt(item, '=');
  return [name, value];
});

const references: Respell = (value) => toList(value).map((item) => (isText(item) ? { source: item } : item));

const SPELLINGS: Readonly<Record<string, Respell>> = {
  environment: assignments,
  labels: assignments,
  sysctls: assignments,
  depends_on: listToMap((name) => [name, {}]),
  networks: listToMap((name) => [name, null]),
  extra_hosts: (value) =>
    isRecord(value)
      ? Object.entries(value).flatMap(([name, all]) => toList(all).map((address) => `${name}=${String(address)}`))
      : value,
  tmpfs: toList,
  secrets: references,
  configs: references,
  extends: (value) => (isText(value) ? { service: value } : value),
  label_file: (value, rebase) => toList(value).map((item) => (isText(item) ? rebase(item) : item)),
  env_file: (value, rebase) =>
    toList(value).map((item) => withPath(isText(item) ? { path: item } : item, 'path', rebase)),
  volumes: (value, rebase) =>
    toList(value)
      .map((item) => (isText(item) ? parseVolume(item) : item))
      .map((item) => (isRecord(item) && item['type'] === 'bind' ? withPath(item, 'source', rebase) : item)),
};

export function toLongSpelling(service: Mapping, rebase: Rebase): Mapping {
  return Object.fromEntries(
    Object.entries(service).map(([key, value]) => {
      const respell = value === null ? undefined : lookUp(SPELLINGS, key);
      return [key, respell ? respell(value, rebase) : value];
    }),
  );
}

export function withPath(item: unknown, key: string, rebase: Rebase): unknown {
  return isRecord(item) && isText(item[key]) && item[key] !== '' ? { ...item, [key]: rebase(item[key]) } : item;
}

/** `[SOURCE:]TARGET[:OPTIONS]`. A Windows drive's colon separates nothing. */
export function parseVolume(text: string): Mapping {
  const [, drive = '', rest = ''] = /^([a-z]:(?=\\|\/[^:]*:\/))?(.*)$/is.exec(text) ?? [];
  const [first = '', target, ...flags] = rest.split(':');
  if (target === undefined) return { type: 'volume', target: text };
  const source = drive + first;
  const options = flags.flatMap((each) => each.split(',')).filter((option) => option !== '' && option !== 'rw');
  return {
    type: /^[\w-][\w.-]*$/.test(source) ? 'volume' : 'bind',
    source,
    target,
    ...(options.includes('ro') && { read_only: true }),
    // As keys that no schema knows, they are listed as left out.
    ...Object.fromEntries(options.filter((option) => option !== 'ro').map((option) => [option, true])),
  };
}
