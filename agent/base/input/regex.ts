/** Regular expressions that people write. RE2 is the dialect of Go's tools, and matches in linear time. */
import { RE2JS } from 're2js';
import { InvalidInput, messageOf } from '../errors.ts';
import { REGEX } from '../limits.ts';
import { printable, quote, shorten } from '../text.ts';

/** Throws InvalidInput. As in Go, `test` searches: only ^ and $ anchor a pattern. */
export function compileRegex(pattern: string): { test(text: string): boolean } {
  const tooLarge = (): InvalidInput =>
    new InvalidInput(`${quote(pattern)} is too large a pattern. Split it into several entries.`);
  if (pattern.length > REGEX.length) throw tooLarge();
  let compiled: RE2JS;
  try {
    compiled = RE2JS.compile(pattern);
  } catch (error) {
    const why = printable(shorten(messageOf(error).replace(/^error parsing regexp: /, ''), 100));
    throw new InvalidInput(`${quote(pattern)} is not a regular expression in RE2's syntax: ${why}.`);
  }
  if (compiled.programSize() > REGEX.instructions) throw tooLarge();
  return { test: (text) => compiled.matcher(text).find() };
}
