/** The configuration's JSON Schema, for editors. The agent itself checks more, such as durations and references. */
import * as z from 'zod';
import { configSchema } from '../../agent/config/schema.ts';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

const fileSchema = configSchema.extend({
  allowOverride: z
    .array(z.string())
    .optional()
    .describe('Only in a [sealed file](sealed-images.md): the dotted paths that metadata may set besides `image`.'),
});

function refine({ zodSchema, jsonSchema }: { zodSchema: z.core.$ZodTypes; jsonSchema: JsonSchema }): void {
  // zod leaves out the default of whatever is preprocessed.
  if (zodSchema instanceof z.ZodDefault) jsonSchema.default = zodSchema.def.defaultValue;
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
  if (zodSchema instanceof z.ZodString && ignoresCase(zodSchema)) delete jsonSchema.pattern;
  // The agent takes `8080` and `true` for the text that they spell.
  if (zodSchema instanceof z.ZodPipe && jsonSchema.type === 'string' && jsonSchema.enum === undefined)
    Object.assign(jsonSchema, { type: ['string', 'number', 'boolean'] });
}

/** JSON Schema's patterns have no flags. */
function ignoresCase({ def }: z.ZodString): boolean {
  return (def.checks ?? []).some(
    (check) => check instanceof z.core.$ZodCheckRegex && check._zod.def.pattern.ignoreCase,
  );
}

export function toJsonSchema(): JsonSchema {
  const schema = z.toJSONSchema(fileSchema, { io: 'input', target: 'draft-7', override: refine });
  return { title: 'bootgate configuration', ...schema };
}
