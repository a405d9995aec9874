/** Rego's source becomes a program, by the opa on the PATH. */
import { brotliCompressSync, constants } from 'node:zlib';
import { InvalidInput } from '../../base/errors.ts';
import { listSome } from '../../base/text.ts';
import { Opa, OpaComplaint, OpaMissing, type Dialect } from '../../clients/opa.ts';
import { ALIASES, ENTRY_PACKAGE } from '../../trust/evidence/rego/job.ts';
import { lackingBuiltIns } from '../../trust/evidence/rego/run.ts';
import { checkReads, toOutline, type Outline } from '../../trust/policy/rego/contracts.ts';
import type { RegoProgram } from '../../trust/policy/rego/program.ts';

const NO_OPA =
  'Rego is compiled by opa, which is not on the PATH. Install it (https://www.openpolicyagent.org/docs), ' +
  'or, for a VM, use the policy as "bootgate pin" prints it.';

/** Brotli's best takes a second, which is worth it only for what goes into metadata. */
const QUALITY = { fast: 2, small: constants.BROTLI_MAX_QUALITY };

/** Throws InvalidInput, whose message follows the policy's place. */
export async function compile(source: string, aim: keyof typeof QUALITY): Promise<RegoProgram> {
  try {
    return await Opa.withPolicy(source, async (opa) => {
      const { dialect, outline, plan } = await readEitherDialect(opa);
      const { path, contract, rules } = outline;
      const entrypoints = rules.map((rule) => `${ENTRY_PACKAGE}/${rule}`);
      const wasm = await opa.wasm(dialect, entrypoints, entryModule(outline), ALIASES);
      const params = { [constants.BROTLI_PARAM_QUALITY]: QUALITY[aim] };
      const module = brotliCompressSync(wasm, { params }).toString('base64');
      const lacking = await lackingBuiltIns(module);
      if (lacking.length > 0)
        throw new InvalidInput(
          `it calls ${listSome(lacking)}, which bootgate does not have. Write the rule without that.`,
        );
      const reads = [...checkReads(plan, outline)].sort();
      return { package: path.join('.'), contract, rules, reads, module };
    });
  } catch (error) {
    if (error instanceof OpaMissing) throw new InvalidInput(NO_OPA);
    throw error instanceof OpaComplaint ? new InvalidInput(`opa cannot compile this Rego: ${error.message}.`) : error;
  }
}

/** v1 comes first, because v0 misreads some of it without an error. */
async function readEitherDialect(opa: Opa): Promise<{ dialect: Dialect; outline: Outline; plan: unknown }> {
  const read = async (dialect: Dialect): ReturnType<typeof readEitherDialect> => {
    const outline = toOutline(await opa.parse(dialect));
    const entrypoints = outline.rules.map((rule) => [...outline.path.map(encodeURIComponent), rule].join('/'));
    return { dialect, outline, plan: await opa.plan(dialect, entrypoints) };
  };
  return read('v1').catch(async (asV1: unknown) => {
    if (!(asV1 instanceof OpaComplaint)) throw asV1;
    const looksLikeV0 = /keyword is required|deprecated built-in/.test(asV1.message);
    return read('v0').catch((asV0: unknown) => {
      throw looksLikeV0 ? asV0 : asV1;
    });
  });
}

function entryModule({ path, rules }: Outline): string {
  const policy = `data${path.map((step) => `[${JSON.stringify(step)}]`).join('')}`;
  const replacing = Object.entries(ALIASES).map(([name, alias]) => `with ${name} as ${alias}`);
  const entries = rules.map((rule) => `${rule} := value if { value := ${policy}.${rule} ${replacing.join(' ')} }`);
  return [`package ${ENTRY_PACKAGE}`, 'import rego.v1', ...entries].join('\n');
}
