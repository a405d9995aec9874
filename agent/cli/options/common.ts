/** Parsers for options that several commands share. */
import { InvalidArgumentError } from 'commander';
import { toMs } from '../../base/input/duration.ts';

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function parseDuration(text: string): number {
  const ms = toMs(text);
  if (Number.isNaN(ms)) throw new InvalidArgumentError('Write a duration with its unit, such as 30s or 10m.');
  return ms;
}
