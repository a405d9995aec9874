/** The settings as Markdown tables. */
import type { JsonSchema } from './json-schema.ts';

const WITH_OWN_TABLE: readonly string[] = ['container', 'endpoints'];

const isSchema = (value: unknown): value is JsonSchema => typeof value === 'object' && value !== null;

/** Each setting inside `schema`, with the step that leads to it. */
function children(schema: JsonSchema): [string, JsonSchema][] {
  const below = (step: string, inner: unknown): [string, JsonSchema][] =>
    isSchema(inner) ? children(inner).map(([rest, child]) => [step + rest, child]) : [];
  return [
    ...Object.entries(schema.properties ?? {}).map(([key, child]): [string, JsonSchema] => [
      `.${key}`,
      child as JsonSchema,
    ]),
    ...below('[]', schema.items),
    ...below('.NAME', schema.additionalProperties),
    ...(schema.anyOf ?? []).flatMap((form) => below('', form)),
  ];
}

function rows(path: string, schema: JsonSchema): string[] {
  const { description = '', default: preset, enum: choices } = schema;
  const oneOf = choices ? ` One of ${choices.map((choice) => `\`${choice}\``).join(', ')}.` : '';
  const shown = ['string', 'number', 'boolean'].includes(typeof preset)
    ? `\`${JSON.stringify(preset).replaceAll('"', '')}\``
    : '';
  const row = `| \`${path}\` | ${shown} | ${description.replaceAll('|', '\\|')}${oneOf} |`;
  // An attestor's server has the same settings as the top-level one, and `containers` those of `container`.
  const hasOwnRows = WITH_OWN_TABLE.includes(path) || path === 'containers' || path.endsWith('.grafeas');
  return [row, ...(hasOwnRows ? [] : children(schema).flatMap(([step, child]) => rows(path + step, child)))];
}

function table(title: string, schema: JsonSchema): string {
  const body = children(schema).flatMap(([step, child]) => rows(step.slice(1), child));
  return [`## ${title}`, '', '| Key | Default | Meaning |', '|---|---|---|', ...body].join('\n');
}

export function toTables(schema: JsonSchema): string {
  const inner = WITH_OWN_TABLE.map((key) => table(`Settings under \`${key}\``, schema.properties?.[key] as JsonSchema));
  return [table('Settings', schema), ...inner].join('\n\n');
}
