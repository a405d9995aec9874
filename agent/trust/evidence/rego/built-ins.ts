/** The built-in functions that opa leaves to the host, as far as bootgate has them. */
import { createHash } from 'node:crypto';
import { RE2JS } from 're2js';
import { compareVersions, isVersion, parseBytes, parseQuantity } from './quantities.ts';
import { ALIASES } from './job.ts';
import { sprintf } from './sprintf.ts';
import { addDate, parseDuration, parseRfc3339, partsOf, toDate } from './time.ts';

type BuiltIn = (...args: unknown[]) => unknown;

const WEEKDAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];

function text(value: unknown): string {
  if (typeof value !== 'string') throw new Error('expected a string');
  return value;
}

function number(value: unknown): number {
  if (typeof value !== 'number') throw new Error('expected a number');
  return value;
}

const texts = (value: unknown): string[] => [value].flat().map(text);
const hash =
  (algorithm: string): BuiltIn =>
  (value) =>
    createHash(algorithm).update(text(value)).digest('hex');

/** Each match with its groups, and where it lies. As in Go, an empty match right after another is left out. */
function findAll(pattern: unknown, subject: string): { groups: string[]; start: number; end: number }[] {
  const matcher = RE2JS.compile(text(pattern)).matcher(subject);
  const found = [];
  for (let lastEnd = -1; matcher.find(); lastEnd = matcher.end()) {
    const groups = Array.from({ length: matcher.groupCount() + 1 }, (_each, index) => matcher.group(index) ?? '');
    if (matcher.end() > lastEnd) found.push({ groups, start: matcher.start(), end: matcher.end() });
  }
  return found;
}

function findSome(pattern: unknown, subject: unknown, limit: unknown): string[][] {
  const all = findAll(pattern, text(subject)).map(({ groups }) => groups);
  return number(limit) < 0 ? all : all.slice(0, number(limit));
}

function split(pattern: unknown, subject: string): string[] {
  if (subject === '' && pattern !== '') return [''];
  const found = findAll(pattern, subject);
  const parts = found.flatMap(({ start, end }, at) => (end === 0 ? [] : subject.slice(found[at - 1]?.end, start)));
  const { start = 0, end = 0 } = found.at(-1) ?? {};
  return start === subject.length ? parts : [...parts, subject.slice(end)];
}

function replace(subject: string, pattern: unknown, template: string): string {
  const named = RE2JS.compile(text(pattern)).namedGroups();
  const found = findAll(pattern, subject);
  const expand = (groups: readonly string[]): string =>
    template.replace(/\$(?:\$|\{(\w+)\}|(\w+))/g, (_whole, braced?: string, bare?: string) => {
      const name = braced ?? bare;
      return name === undefined ? '$' : (groups[named[name] ?? Number(name)] ?? '');
    });
  const parts = found.map(({ groups, start }, at) => subject.slice(found[at - 1]?.end, start) + expand(groups));
  return parts.join('') + subject.slice(found.at(-1)?.end);
}

const TIMELESS: Readonly<Record<string, BuiltIn>> = {
  [ALIASES.sprintf]: (format, values) => sprintf(text(format), [values].flat()),
  [ALIASES['regex.split']]: (pattern, subject) => split(pattern, text(subject)),
  'regex.replace': (subject, pattern, template) => replace(text(subject), pattern, text(template)),
  'regex.find_n': (pattern, subject, limit) => findSome(pattern, subject, limit).map(([whole]) => whole),
  'strings.any_prefix_match': (all, parts) => texts(all).some((s) => texts(parts).some((part) => s.startsWith(part))),
  'strings.any_suffix_match': (all, parts) => texts(all).some((s) => texts(parts).some((part) => s.endsWith(part))),
  'strings.count': (whole, part) =>
    part === '' ? Array.from(text(whole)).length + 1 : text(whole).split(text(part)).length - 1,
  'semver.is_valid': (version) => typeof version === 'string' && isVersion(version),
  'semver.compare': (a, b) => compareVersions(text(a), text(b)),
  'units.parse': (quantity) => parseQuantity(text(quantity)),
  'units.parse_bytes': (quantity) => parseBytes(text(quantity)),
  'time.parse_rfc3339_ns': (time) => parseRfc3339(text(time)),
  'time.parse_duration_ns': (duration) => parseDuration(text(duration)),
  'time.add_date': (ns, years, months, days) => addDate(number(ns), number(years), number(months), number(days)),
  'time.date': (time) => partsOf(time).slice(0, 3),
  'time.clock': (time) => partsOf(time).slice(3, 6),
  'time.weekday': (time) => WEEKDAYS[toDate(time).getUTCDay()],
  'crypto.sha256': hash('sha256'),
  'crypto.sha1': hash('sha1'),
  'crypto.md5': hash('md5'),
  'hex.encode': (value) => Buffer.from(text(value)).toString('hex'),
  trace: () => true,
};

/** As in opa, a call that fails is undefined. `onError` hears of it. */
export function builtInsAt(nowMs: number, onError: (name: string, error: unknown) => void): Record<string, BuiltIn> {
  const all: Record<string, BuiltIn> = { ...TIMELESS, 'time.now_ns': () => BigInt(nowMs) * 1_000_000n };
  const guarded = Object.entries(all).map(([name, call]): [string, BuiltIn] => [
    name,
    (...args) => {
      try {
        const result = call(...args);
        // Nanoseconds do not fit a number. The library takes bytes as JSON that is written already.
        return typeof result === 'bigint' ? new TextEncoder().encode(String(result)).buffer : result;
      } catch (error) {
        return onError(name, error);
      }
    },
  ]);
  return Object.fromEntries(guarded);
}
