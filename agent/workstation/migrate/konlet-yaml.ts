/**
 * YAML as konlet's parser, Go's yaml.v2, read it. It went through a map's keys in order and wrote each over what it had,
 * a map over a map key by key. `<<` was one more such step, so it also replaced the keys above it.
 */
import { isAlias, isMap, isNode, isScalar, isSeq, type Document, type Pair } from 'yaml';
import { parseDocument, type Located } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { quote } from '../../base/text.ts';

export interface KonletDocument extends Located {
  /** Where one value has replaced another. */
  readonly notes?: readonly string[];
}

export function parseAsKonlet(text: string, origin: string): KonletDocument {
  const notes = new Set<string>();
  const document = parseDocument(text, origin, (parsed, at) =>
    decode(parsed, (key, note) => notes.add(`${at(isNode(key) ? (key.range?.[0] ?? 0) : 0)}: ${note}`)),
  );
  return { ...document, notes: [...notes] };
}

function isMerge({ key }: Pair): boolean {
  return isScalar(key) && key.type === 'PLAIN' && key.value === '<<';
}

function decode(document: Document, note: (key: unknown, text: string) => void): unknown {
  const resolve = (node: unknown): unknown => (isAlias(node) ? node.resolve(document) : node);

  const read = (written: unknown, earlier?: unknown): unknown => {
    const node = resolve(written);
    if (isSeq(node)) return node.items.map((item) => read(item));
    if (!isMap(node)) return isScalar(node) ? node.value : null;
    const result = new Map(isRecord(earlier) ? Object.entries(earlier) : []);
    const own = new Set<string>();
    for (const pair of node.items) {
      if (isMerge(pair)) {
        for (const [key, value] of Object.entries(merge(pair.value, Object.fromEntries(result)))) {
          if (own.has(key) && value !== result.get(key))
            note(pair.key, `"<<" comes after ${quote(key)}, and replaces its value, as under konlet.`);
          result.set(key, value);
        }
        continue;
      }
      const key = String(read(pair.key));
      if (own.has(key)) note(pair.key, `${quote(key)} is set more than once. The last value is kept, as under konlet.`);
      own.add(key);
      result.set(key, read(pair.value, result.get(key)));
    }
    return Object.fromEntries(result);
  };

  /** Of several maps, the first wins. */
  const merge = (value: unknown, onto: object): object =>
    (isSeq(value) ? value.items : [value]).reduceRight<object>((merged, source) => {
      const next = read(source, merged);
      if (isRecord(next)) return next;
      throw new Error('"<<" takes a map, or a list of maps');
    }, onto);

  return read(document.contents);
}
