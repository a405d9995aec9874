/** Files that bootgate writes and mounts into a container. */
import * as z from 'zod';
import { fields, matching, text } from '../base/input/fields.ts';
import { secret } from './container-fields.ts';

const path = z
  .string()
  .regex(/^(?:\/(?!\.\.?(?:\/|$))[^/\0]+)+$/, 'expected the absolute path of a file, without "." or ".." parts.')
  .refine((path) => !/^\/(?:proc|sys)(?:\/|$)/.test(path), 'nothing can be mounted under /proc or /sys.');

const file = fields({
  content: text.optional().describe('Its text.'),
  secret: secret.shape.secret.optional().describe('A Secret Manager version that holds its bytes.'),
  mode: matching(/^0?[0-7]{3}$/, 'a mode in octal, such as "0400"')
    .optional()
    .describe('Its permissions, in octal. Without it, `0444`.'),
  owner: matching(/^\d{1,9}(?::\d{1,9})?$/, 'UID or UID:GID, in numbers, since names differ from image to image')
    .optional()
    .describe('`UID[:GID]`, in numbers. Without it, root.'),
}).refine(
  (value) => (value.content === undefined) !== (value.secret === undefined),
  'set exactly one of content, secret.',
);

export const files = z.record(path, file);

export type ContainerFile = z.output<typeof file>;
