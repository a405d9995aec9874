/** The kinds of value that a container's settings share. */
import * as z from 'zod';
import { fields, matching, numeric, text } from '../base/input/fields.ts';
import { resource, SECRET_VERSION_NAME } from '../base/input/resource-names.ts';

/** Linux ends an argument at a NUL, so the rest would be lost. */
export const argument = text.refine((value) => !value.includes('\0'), 'a NUL character cannot be passed to a program.');
export const words = z.array(argument, {
  error: ({ code }) =>
    code === 'invalid_type'
      ? 'expected a list, such as ["/bin/server", "--port", "80"]. No shell splits it.'
      : undefined,
});
export const absolutePath = matching(/^\/[^\0:]*$/, 'an absolute path without ":"');
export const portNumber = numeric(z.int().min(1).max(65_535));
// To Docker and to tmpfs, a size of zero means no limit at all.
export const size = matching(
  /^(?=.*[1-9])\d{1,12}(?:\.\d{1,6})?[kmg]i?b?$/i,
  'a size with a unit, above zero, such as 512m or 2g',
);

export const secret = fields({
  // A wrong value is not repeated: it may be the secret itself.
  secret: resource(
    'secretmanager',
    SECRET_VERSION_NAME,
    () => 'expected a name of the form projects/PROJECT/secrets/NAME/versions/VERSION.',
  ).describe('A Secret Manager version: `projects/P/secrets/S/versions/latest`.'),
});

export function exactlyOneOf(...keys: string[]): [(value: Record<string, unknown>) => boolean, string] {
  return [
    (value) => keys.filter((key) => value[key] !== undefined).length === 1,
    `set exactly one of ${keys.join(', ')}.`,
  ];
}

export type Secret = z.output<typeof secret>;

/** The bytes in a size that the schema has accepted. */
export function toBytes(sizeText: string): number {
  const unit = /[kmg]/i.exec(sizeText)?.[0].toLowerCase() ?? '';
  return Math.round(Number.parseFloat(sizeText) * 1024 ** ('kmg'.indexOf(unit) + 1));
}
