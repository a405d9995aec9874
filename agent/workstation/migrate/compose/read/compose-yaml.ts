/** YAML as Compose reads it: with `<<`, `!reset`, `!override` and Go's numbers. */
import { isAlias, isMap, isNode, isScalar, isSeq, type Document, type Scalar, type Tags } from 'yaml';
import { InvalidInput } from '../../../../base/errors.ts';
import { parseDocuments, type Located, type Path } from '../../../../base/input/yaml.ts';
import { isRecord } from '../../../../base/json.ts';
import { MIGRATION } from '../../../../base/limits.ts';
import { quote } from '../../../../base/text.ts';
import type { Mapping } from '../project.ts';

export interface ComposeDocument extends Located {
  readonly value: Mapping;
  /** What is to be removed from the earlier files before this one is merged in. */
  readonly replaced: readonly Path[];
}

const tags: Tags = ['!reset', '!override'].flatMap((tag): Tags => [
  { tag, resolve: (text: string) => text },
  { tag, collection: 'map', resolve: (map: unknown) => map },
  { tag, collection: 'seq', resolve: (list: unknown) => list },
]);
const extensions = { tags, aliases: MIGRATION.yamlAliases };

/** Enough to tell a file's kind by. It lets a key be repeated, as a konlet declaration may. */
export function parseLoosely(text: string, origin: string): Located[] {
  const read = (document: Document): unknown => document.toJS({ maxAliasCount: extensions.aliases });
  return parseDocuments(text, origin, Object.assign(read, extensions));
}

export function parseAsCompose(text: string, origin: string): ComposeDocument[] {
  const replacedIn = new Map<unknown, Path[]>();
  const read = (document: Document, at: (offset: number) => string): unknown => {
    const replaced: Path[] = [];
    const value = decode(document, at, replaced);
    replacedIn.set(value, replaced);
    return value;
  };
  return parseDocuments(text, origin, Object.assign(read, extensions)).map(({ value, locate }) => {
    if (!isRecord(value)) throw new InvalidInput(`${locate([])}: expected a Compose file, with "services".`);
    return { value, locate, replaced: replacedIn.get(value) ?? [] };
  });
}

function decode(document: Document, at: (offset: number) => string, replaced: Path[]): unknown {
  const targets = new Map<unknown, unknown>();
  const resolve = (node: unknown): unknown => {
    if (isAlias(node) && !targets.has(node)) targets.set(node, node.resolve(document));
    return targets.get(node) ?? node;
  };
  const read = (written: unknown, path: Path): unknown => {
    const node = resolve(written);
    if (isSeq(node)) return node.items.map((item, index) => read(item, [...path, index]));
    if (!isMap(node)) return isScalar(node) ? toScalar(node) : null;
    const own = new Map<string, unknown>();
    const merged: unknown[] = [];
    for (const { key, value } of node.items) {
      const name = String(resolve(key));
      const line = (): string => at(isNode(key) ? (key.range?.[0] ?? 0) : 0);
      if (isScalar(key) && key.type === 'PLAIN' && name === '<<') {
        const list = resolve(value);
        merged.push(...(isSeq(list) ? list.items : [list]).map((source) => read(source, path)));
        if (!merged.every(isRecord)) throw new Error(`"<<" takes a map, or a list of maps (${line()})`);
        continue;
      }
      if (own.has(name)) throw new Error(`${quote(name)} is set twice (${line()}). Remove one`);
      const target = resolve(value);
      const tag = isNode(target) ? target.tag : undefined;
      if (tag === '!reset' || tag === '!override') replaced.push([...path, name]);
      own.set(name, tag === '!reset' ? undefined : read(target, [...path, name]));
    }
    // A map's own keys win, and then the first map that is merged in.
    const entries = [
      ...merged
        .filter(isRecord)
        .reverse()
        .flatMap(Object.entries<unknown>),
      ...own,
    ];
    return Object.fromEntries([...new Map(entries)].filter(([, value]) => value !== undefined));
  };
  return read(document.contents, []);
}

/** The container has been getting "1.1" for `1.10` and "493" for `0755`, and goes on getting that. */
function toScalar({ value, type, tag, source = '' }: Scalar): unknown {
  if (type !== 'PLAIN' || tag?.endsWith(':str') || value === null) return value;
  if (/^(?:true|True|TRUE|false|False|FALSE)$/.test(source)) return /^t/i.test(source);
  if (!/^[-+.\d]/.test(source)) return source;
  const digits = source.replaceAll('_', '');
  const [, sign, whole] = /^([-+]?)(0x[\da-f]+|0o?[0-7]+|0b[01]+|0|[1-9]\d*)$/i.exec(digits) ?? [];
  if (whole !== undefined) {
    const number = BigInt(whole.replace(/^0(?=\d)/, '0o')) * (sign === '-' ? -1n : 1n);
    return Number.isSafeInteger(Number(number)) ? Number(number) : String(number);
  }
  const isFraction = /^[-+]?(?:\.\d+|\d+(?:\.\d*)?)(?:e[-+]?\d+)?$/i.test(digits) && Number.isFinite(Number(digits));
  return isFraction ? Number(digits) : source;
}
