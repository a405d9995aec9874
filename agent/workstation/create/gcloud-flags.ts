/** The words that are passed on to gcloud, and its syntax for lists and maps (`gcloud topic escaping`). */
import { InvalidInput } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';

export type Pairs = ReadonlyMap<string, string>;

/** `^;^a;b` chooses another separator than the comma. */
export function parseList(text: string): string[] {
  const [, separator = ',', items = text] = /^\^([^^]+)\^(.*)$/s.exec(text) ?? [];
  const list = items.split(separator);
  return list.at(-1) === '' ? list.slice(0, -1) : list;
}

/** With `keys`, no others are allowed. A message never repeats a value, which may be a secret. */
export function parsePairs(flag: string, text: string, keys?: readonly string[]): Pairs {
  const pairs = parseList(text).map((item, index): [string, string] => {
    const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(item) ?? [];
    if (key === undefined)
      throw new InvalidInput(
        `Item ${index + 1} of ${flag} is not KEY=VALUE. For a value with a comma, see "gcloud topic escaping".`,
      );
    if (keys && !keys.includes(key))
      throw new InvalidInput(`${flag} has no key ${quote(key)}. It takes ${keys.join(', ')}.`);
    return [key, value];
  });
  return new Map(pairs);
}

export function formatList(items: readonly string[]): string {
  const text = items.join('');
  if (!text.includes(',') && !text.startsWith('^')) return items.join(',');
  let separator = '|;';
  while (text.includes(separator)) separator += ';';
  return `^${separator}^${items.join(separator)}`;
}

export function formatPairs(pairs: Pairs): string {
  return formatList([...pairs].map(([key, value]) => `${key}=${value}`));
}

export class GcloudFlags {
  #words: readonly string[];

  constructor(words: readonly string[]) {
    this.#words = words;
  }

  get words(): readonly string[] {
    return this.#words;
  }

  has(...flags: string[]): boolean {
    return flags.some((flag) => this.#words.some((word) => word === flag || word.startsWith(`${flag}=`)));
  }

  /** The value of each use of a flag that takes one. */
  all(flag: string): string[] {
    return this.#words.flatMap((word, index) => {
      if (word !== flag) return word.startsWith(`${flag}=`) ? [word.slice(flag.length + 1)] : [];
      const value = this.#words[index + 1];
      if (value === undefined || value.startsWith('--')) throw new InvalidInput(`${flag} needs a value.`);
      return [value];
    });
  }

  last(flag: string): string | undefined {
    return this.all(flag).at(-1);
  }

  /** For a flag whose items need not all be KEY=VALUE, such as --disk: the pairs of each use. */
  settingsOf(flag: string): Pairs[] {
    const pairsIn = (text: string): string[] => parseList(text).filter((item) => /^[^=]+=/.test(item));
    return this.all(flag).map((text) => parsePairs(flag, formatList(pairsIn(text))));
  }

  /** Replaces every use of the flag. An empty value only removes them. */
  set(flag: string, value: string): void {
    const isPart = (word: string, index: number): boolean =>
      word === flag || word.startsWith(`${flag}=`) || this.#words[index - 1] === flag;
    this.#words = [
      ...this.#words.filter((word, index) => !isPart(word, index)),
      ...(value === '' ? [] : [`${flag}=${value}`]),
    ];
  }

  /** Adds an item to one use of a repeatable flag. */
  extend(flag: string, use: number, item: string): void {
    const values = this.all(flag).map((text, index) => (index === use ? formatList([...parseList(text), item]) : text));
    this.set(flag, '');
    this.#words = [...this.#words, ...values.map((value) => `${flag}=${value}`)];
  }

  addToList(flag: string, item: string): void {
    this.set(flag, formatList([...new Set([...this.all(flag).flatMap(parseList), item])]));
  }
}
