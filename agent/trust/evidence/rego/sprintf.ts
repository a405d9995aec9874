/** Rego's sprintf: Go's verbs, with all but text and numbers written as Rego writes them. A set arrives as a list. */
import { isRecord } from '../../../base/json.ts';

const VERB = /%([-+#0 ]*)(\d*)(?:\.(\d+))?(?:\[(\d+)\])?([a-zA-Z%])/g;
const RADIXES: Readonly<Record<string, number>> = { d: 10, x: 16, o: 8, b: 2 };

export function sprintf(format: string, values: readonly unknown[]): string {
  let next = 0;
  const fill = (_whole: string, flags: string, width: string, digits?: string, index?: string, verb = ''): string => {
    if (verb === '%') return '%';
    if (index !== undefined) next = Number(index) - 1;
    if (next >= values.length) return `%!${verb}(MISSING)`;
    const value = values[next++];
    const text = formatted(
      verb,
      typeof value === 'number' || typeof value === 'string' ? value : toRego(value),
      digits,
    );
    if (flags.includes('-')) return text.padEnd(Number(width));
    return text.padStart(Number(width), flags.includes('0') ? '0' : ' ');
  };
  return format.replace(VERB, fill);
}

function formatted(verb: string, value: string | number, digits: string | undefined): string {
  if (typeof value === 'string') {
    const shown = digits === undefined ? value : value.slice(0, Number(digits));
    if (verb === 'q') return JSON.stringify(shown);
    if (verb === 'x') return Buffer.from(shown).toString('hex');
    return verb === 'v' || verb === 's' ? shown : `%!${verb}(string=${value})`;
  }
  const isWhole = Number.isInteger(value);
  if (verb === 'v') return String(value);
  if (isWhole && verb in RADIXES) return value.toString(RADIXES[verb]);
  if (!isWhole && verb === 'f') return value.toFixed(Number(digits ?? 6));
  return `%!${verb}(${isWhole ? 'int' : 'float64'}=${value})`;
}

function toRego(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(toRego).join(', ')}]`;
  if (!isRecord(value)) return JSON.stringify(value);
  const keys = Object.keys(value).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}: ${toRego(value[key])}`).join(', ')}}`;
}
