/** The building blocks of every schema for what people write. */
import { closest, distance } from 'fastest-levenshtein';
import * as z from 'zod';
import { InvalidInput } from '../errors.ts';
import { INPUT } from '../limits.ts';
import { quote } from '../text.ts';
import { toMs } from './duration.ts';

// Each schema checks a few values in a process's life, so compiling it would cost more than it saves.
z.config({ jitless: true });

/** `Did you mean "x"?` when one of `known` is close, or else all of them. */
export function suggest(unknown: string, known: readonly string[]): string {
  const typed = unknown.slice(0, INPUT.quotedLength).toLowerCase();
  const lowered = known.map((name) => name.toLowerCase());
  const best = closest(typed, lowered);
  const isClose = known.length > 0 && distance(typed, best) <= Math.max(2, best.length / 3);
  return isClose ? `Did you mean "${known[lowered.indexOf(best)]}"?` : `Known here: ${known.join(', ')}.`;
}

/** A map that refuses unknown keys, with a suggestion. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const describe = (key: string): string => `unknown key ${quote(key)}. ${suggest(key, Object.keys(shape))}`;
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? issue.keys.slice(0, INPUT.itemsListed).map(describe).join(' Also, ')
        : undefined,
  });
}

const scalarToText = (value: unknown): unknown =>
  typeof value === 'number' || typeof value === 'boolean' ? String(value) : value;

/** Text exactly as written, even where YAML would see a number or a boolean. */
export const text = z.preprocess(scalarToText, z.string());

/** A name or the like: stray spaces around it are dropped. */
export function word<Schema extends z.ZodType>(schema: Schema): z.ZodPreprocess<Schema> {
  return z.preprocess((value) => {
    const scalar = scalarToText(value);
    return typeof scalar === 'string' ? scalar.trim() : scalar;
  }, schema);
}

export function matching(pattern: RegExp, expected: string): z.ZodPreprocess<z.ZodString> {
  return word(z.string().regex(pattern, { error: ({ input }) => `${quote(String(input))} is not ${expected}.` }));
}

export const flag = z.preprocess(
  (value) => (typeof value === 'string' && /^(?:true|false)$/i.test(value.trim()) ? /true/i.test(value) : value),
  z.boolean(),
);

/** A number, quoted or not. */
export function numeric(schema: z.ZodNumber): z.ZodPreprocess<z.ZodNumber> {
  return z.preprocess(
    (value) => (typeof value === 'string' && /^-?\d+(?:\.\d+)?$/.test(value.trim()) ? Number(value) : value),
    schema,
  );
}

/** Stays text, so that the effective configuration reads as it was written. `toMs` gives its length. */
export function duration(min: string, max: string): z.ZodPreprocess<z.ZodString> {
  const isInRange = (value: string): boolean => toMs(value) >= toMs(min) && toMs(value) <= toMs(max);
  return word(
    z.string().refine(isInRange, {
      error: ({ input }) =>
        `${quote(String(input))} is not a duration from ${min} to ${max}, written with a unit, as in 30s or 10m.`,
    }),
  );
}

/** Makes a check of a function that throws InvalidInput. */
export function checkedBy<Value>(check: (value: Value) => unknown): (value: Value, context: z.RefinementCtx) => void {
  return (value, context) => {
    try {
      check(value);
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      context.addIssue({ code: 'custom', message: error.message });
    }
  };
}
