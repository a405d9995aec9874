/** Docker's sizes and durations, as bootgate writes them. What cannot be read stays, for the schema to refuse. */
import { toMs } from '../../../../base/input/duration.ts';

const UNITS = ['k', 'm', 'g'];

/** Undefined for zero and -1, which mean no limit. */
export function toSize(written: string | undefined): string | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([kmgt]?)i?b?$/.exec(written?.trim().toLowerCase() ?? '') ?? [];
  if (written === '-1' || Number(amount) === 0) return undefined;
  if (amount === undefined) return written;
  if (UNITS.includes(unit)) return amount + unit;
  const kibibytes = Math.ceil(Number(amount) * (unit === 't' ? 1024 ** 3 : 1 / 1024));
  const power = UNITS.findLastIndex((_unit, index) => kibibytes % 1024 ** index === 0);
  return `${kibibytes / 1024 ** power}${UNITS[power]}`;
}

/** NaN if it is no duration. */
export function durationMs(written: string): number {
  const inMs = (_all: string, amount: string, unit: string): string =>
    `${(Number(amount) / (unit === 'ns' ? 1e6 : 1e3)).toFixed(6)}ms`;
  return written === '0' ? 0 : toMs(written.trim().replace(/([\d.]+)(us|µs|ns)/g, inMs));
}

export function toDuration(ms: number): string {
  if (ms > 0 && ms % 60_000 === 0) return `${ms / 60_000}m`;
  return ms % 1000 === 0 ? `${ms / 1000}s` : `${Math.ceil(ms)}ms`;
}
