/**
 * A VM has no opa, so a policy can carry its compiled form in a last comment. It stays valid Rego that people can
 * read, and fits wherever Rego is written. The checksum catches an edit or a slip; it is no signature.
 */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { InvalidInput } from '../../base/errors.ts';
import { placed } from '../../base/input/validate.ts';
import type { Located } from '../../base/input/yaml.ts';
import { canonicalJson, tryParseJson } from '../../base/json.ts';
import { CONTRACTS, RULE_NAMES, type RegoProgram } from '../../trust/policy/rego/program.ts';

export const MARK = '# bootgate-compiled: ';

const compiled = z.object({
  version: z.literal(1),
  sha256: z.string(),
  program: z.object({
    package: z.string(),
    contract: z.enum(CONTRACTS),
    rules: z.array(z.enum(RULE_NAMES)).min(1),
    reads: z.array(z.string()),
    module: z.string(),
  }),
});

const NOT_COMPILED = 'a VM has no opa to compile this Rego. Use the policy as "bootgate pin" prints it.';
const OUTDATED = 'its bootgate-compiled line is damaged, or is that of another text: ';

/** `document` holds the text. Throws InvalidInput. */
export async function loadRego(
  document: Located,
  { mayCompile = true }: { readonly mayCompile?: boolean },
): Promise<RegoProgram> {
  const { source, comment } = takeApart(document);
  const { sha256, program } = compiled.safeParse(tryParseJson(comment ?? '')).data ?? {};
  if (program && sha256 === checksumOf(source, program)) return program;
  return placingErrors(document, comment === undefined ? '' : OUTDATED, async () => {
    if (!mayCompile) throw new InvalidInput(NOT_COMPILED);
    return (await import('./compile.ts')).compile(source, 'fast');
  });
}

/** The text with its compiled form. One that has it already needs no opa. */
export async function withCompiled(document: Located): Promise<string> {
  const { source } = takeApart(document);
  const program = await loadRego(document, { mayCompile: false }).catch(() =>
    placingErrors(document, '', async () => (await import('./compile.ts')).compile(source, 'small')),
  );
  return `${source}\n${MARK}${JSON.stringify({ version: 1, sha256: checksumOf(source, program), program })}\n`;
}

/** White space at the ends is what YAML and editors change. Blank lines at the start stay, for the line numbers. */
function takeApart({ value }: Located): { source: string; comment: string | undefined } {
  const lines = String(value).split(/\r\n?|\n/);
  const source = lines.filter((line) => !line.startsWith(MARK)).join('\n');
  return { source: source.trimEnd(), comment: lines.findLast((line) => line.startsWith(MARK))?.slice(MARK.length) };
}

function checksumOf(source: string, program: RegoProgram): string {
  const lines = source.trim().split('\n');
  return createHash('sha256')
    .update(canonicalJson([lines.map((line) => line.trimEnd()), program]))
    .digest('hex');
}

function placingErrors(document: Located, start: string, work: () => Promise<RegoProgram>): Promise<RegoProgram> {
  return work().catch((error: unknown) => {
    throw error instanceof InvalidInput ? new InvalidInput(placed(document, [], start + error.message)) : error;
  });
}
