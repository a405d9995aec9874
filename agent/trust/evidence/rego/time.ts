/** Rego's times, which are nanoseconds since 1970, as Go reads them. */
const NS_IN_MS = 1_000_000n;
const UNIT_NS: Readonly<Record<string, number>> = { ns: 1, us: 1e3, µs: 1e3, ms: 1e6, s: 1e9, m: 6e10, h: 3.6e12 };
const RFC_3339 = /^(\d{4}-\d\d-\d\d)(T(?:[01]\d|2[0-3]):\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d:\d\d)$/;
const DURATION_PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h)/gy;

function inRange(ns: bigint): bigint {
  if (BigInt.asIntN(64, ns) !== ns) throw new Error('the time is outside the valid range');
  return ns;
}

export function parseRfc3339(text: string): bigint {
  const [, day = '', time, fraction = '', zone] = RFC_3339.exec(text) ?? [];
  const ms = Date.parse(`${day}${time}${zone}`);
  // JavaScript would take 30 February for a day in March.
  if (Number.isNaN(ms) || !new Date(day).toISOString().startsWith(day)) throw new Error(`${text} is no RFC 3339 time`);
  return inRange(BigInt(ms) * NS_IN_MS + BigInt(fraction.padEnd(9, '0').slice(0, 9)));
}

export function parseDuration(text: string): bigint {
  const unsigned = text.replace(/^[+-]/, '');
  const parts = [...unsigned.matchAll(DURATION_PART)];
  const isWhole = parts.length > 0 && parts.map(([whole]) => whole).join('') === unsigned;
  if (!isWhole && unsigned !== '0') throw new Error(`${text} is no duration`);
  const each = parts.map(([, amount, unit = '']) => BigInt(Math.round(Number(amount) * (UNIT_NS[unit] ?? 0))));
  return inRange(each.reduce((sum, ns) => sum + ns, 0n) * (text.startsWith('-') ? -1n : 1n));
}

export function addDate(ns: number, years: number, months: number, days: number): bigint {
  const before = toDate(ns);
  const after = new Date(before);
  after.setUTCFullYear(before.getUTCFullYear() + years, before.getUTCMonth() + months, before.getUTCDate() + days);
  return inRange(BigInt(ns) + BigInt(after.getTime() - before.getTime()) * NS_IN_MS);
}

/** Takes nanoseconds, or those and a time zone. The date's UTC fields are what a clock in that zone shows. */
export function toDate(time: unknown): Date {
  const [ns, zone = ''] = [time].flat();
  if (typeof ns !== 'number' || typeof zone !== 'string') throw new Error('expected nanoseconds and a time zone');
  const date = new Date(Math.floor(Math.round(ns / 1e3) / 1e3));
  if (['', 'UTC', 'Local'].includes(zone)) return date;
  // Swedish writes a time as ISO 8601 does.
  return new Date(`${date.toLocaleString('sv', { timeZone: zone })}Z`);
}

/** From the year down to the second. */
export function partsOf(time: unknown): number[] {
  return toDate(time).toISOString().split(/\D/).map(Number);
}
