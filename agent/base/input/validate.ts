/** Checks what someone wrote against a schema, and reports each mistake by its place and path. */
import type * as z from 'zod';
import { InvalidInput } from '../errors.ts';
import { INPUT } from '../limits.ts';
import { quote } from '../text.ts';
import type { Located, Path } from './yaml.ts';

const KINDS: Readonly<Record<string, string>> = {
  string: 'text',
  boolean: 'true or false',
  number: 'a number',
  int: 'a whole number',
  array: 'a list',
  object: 'a map of keys',
  record: 'a map of keys',
};

export function validate<Schema extends z.ZodType>(schema: Schema, { value, locate }: Located): z.output<Schema> {
  const result = schema.safeParse(value, { error: plainMessage });
  if (result.success) return result.data;
  const problems = result.error.issues.flatMap(narrow).map((issue) => {
    const culprit = issue.code === 'unrecognized_keys' ? [...issue.path, ...issue.keys.slice(0, 1)] : issue.path;
    return [locate(culprit), formatPath(issue.path), issue.message].filter((part) => part !== '').join(': ');
  });
  const hidden = problems.length - INPUT.problemsShown;
  throw new InvalidInput(
    [...problems.slice(0, INPUT.problemsShown), ...(hidden > 0 ? [`And ${hidden} more.`] : [])].join('\n'),
  );
}

/** A message with the line and the path that it is about. */
export function placed({ locate }: Pick<Located, 'locate'>, path: Path, message: string): string {
  return [locate(path), formatPath(path), message].filter((part) => part !== '').join(': ');
}

export function formatPath(path: Path): string {
  const steps = path.map((step) => {
    if (typeof step === 'number') return `[${step}]`;
    return /^[\w-]{1,64}$/.test(String(step)) ? `.${String(step)}` : `[${quote(String(step))}]`;
  });
  return steps.join('').replace(/^\./, '');
}

/** Names the kind of a wrong value, never the value: it may be a secret. */
function kindOf(value: unknown): string {
  if (value === null) return 'nothing';
  return KINDS[Array.isArray(value) ? 'array' : typeof value] ?? typeof value;
}

function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined && ['invalid_type', 'invalid_value'].includes(issue.code)) return 'this is required.';
  switch (issue.code) {
    case 'invalid_type':
      return `expected ${KINDS[issue.expected] ?? issue.expected}, but found ${kindOf(issue.input)}.`;
    case 'invalid_value':
      return `expected one of ${issue.values.map(String).join(', ')}.`;
    case 'invalid_union':
      return `found ${kindOf(issue.input)}, which is none of the forms allowed here.`;
    case 'invalid_key':
      return issue.issues[0]?.message;
    default:
      return undefined;
  }
}

/** Of a union's forms, only the one of the right kind has anything useful to say. */
function narrow(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  if (issue.code !== 'invalid_union') return [issue];
  const isWrongKind = ({ code, path }: z.core.$ZodIssue): boolean => code === 'invalid_type' && path.length === 0;
  const fitting = issue.errors.find((issues) => !issues.some(isWrongKind));
  return fitting?.flatMap((inner) => narrow({ ...inner, path: [...issue.path, ...inner.path] })) ?? [issue];
}
