/** Files of NAME=VALUE lines. No message repeats a line, which may hold a secret. */
import { InvalidInput } from '../../../../base/errors.ts';
import { cutAt } from '../project.ts';
import type { Variable, Variables } from '../variables.ts';

const SKIPPED = /(?:\s|#.*)*/y;
const NAME = /(?:export[ \t]+)?([\p{L}\p{N}_.[\]-]+)[ \t]*(?:([=:])[ \t]*|(?=\n|$))/uy;
const VALUE = /"((?:[^"\\]|\\[^])*)"|'((?:[^'\\]|\\[^])*)'|(?!["'])[^\n]*/y;
const ESCAPES: Readonly<Record<string, string>> = {
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  $: '$$',
  '"': '"',
  '\\': '\\',
};

/** As Compose reads `.env` and `env_file`: with quotes, comments and variables. */
export function parseEnvFile(written: string, origin: string, outer: Variables): Map<string, Variable> {
  const text = written.replaceAll('\r\n', '\n');
  const values = new Map<string, Variable>();
  const variables = outer.orElse(values);
  let offset = 0;
  const line = (): string => `${origin}, line ${text.slice(0, offset).split('\n').length}`;
  const site = { place: origin, line };
  const next = (pattern: RegExp, problem = ''): RegExpExecArray => {
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    if (match === null) throw new InvalidInput(`${line()}: ${problem}`);
    offset = pattern.lastIndex;
    return match;
  };
  const readValue = (): string => {
    const [plain, double, single] = next(VALUE, 'a quote is not closed. Close it.');
    if (single !== undefined) return single.replaceAll("\\'", "'");
    const unescaped = double?.replace(/\\(.)/g, (escape, letter: string) => ESCAPES[letter] ?? escape);
    return variables.fill(unescaped ?? cutAt(plain, ' #')[0].trimEnd(), site);
  };
  for (next(SKIPPED); offset < text.length; next(SKIPPED)) {
    const [, name = '', separator] = next(NAME, 'expected NAME=VALUE, or a comment that starts with #.');
    const value = separator === undefined ? outer.take(name, origin) : readValue();
    if (value !== undefined) values.set(name, { value, origin });
  }
  return values;
}

/** As `docker run --env-file` reads it, and Compose with `format: raw`: quotes and `$` are part of the value. */
export function parseRawEnvFile(text: string, origin: string, outer: Variables): Map<string, Variable> {
  const values = new Map<string, Variable>();
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    if (/^\s*(?:#|$)/.test(line)) continue;
    const [name, written] = cutAt(line.trimStart(), '=');
    if (!/^\S+$/.test(name))
      throw new InvalidInput(`${origin}, line ${index + 1}: expected NAME=VALUE, with no space in the name.`);
    const value = written ?? outer.take(name, origin);
    if (value !== undefined) values.set(name, { value, origin });
  }
  return values;
}
