/** Chooses a policy's contract by its package and rules, and refuses one that would pass for lack of input. */
import * as z from 'zod';
import { InvalidInput } from '../../../base/errors.ts';
import { compileRegex } from '../../../base/input/regex.ts';
import { isRecord } from '../../../base/json.ts';
import { listSome, quote } from '../../../base/text.ts';
import { dataBeside, INPUTS } from './inputs.ts';
import { followPlan } from './plan.ts';
import type { Contract, RuleName } from './program.ts';

export interface Outline {
  readonly path: readonly string[];
  readonly contract: Contract;
  /** Those that are asked, and all. */
  readonly rules: readonly RuleName[];
  readonly names: readonly string[];
}

const term = z.object({ value: z.unknown() });
const syntaxTree = z.object({
  package: z.object({ path: z.array(z.object({ value: z.string() })) }),
  rules: z
    .array(z.object({ head: z.object({ ref: z.array(term), args: z.array(z.unknown()).optional() }) }))
    .default([]),
});

const NETWORK = ['http.send', 'net.lookup_ip_addr'];

const NO_RULE =
  'it has no rule that decides. Define deny (over a Pod), violation or pass (over occurrences), ' +
  'or, in a ClusterImagePolicy, isCompliant in package sigstore.';

const DOCUMENTS: Readonly<Record<Contract, string>> = {
  admission: "deny gets Kubernetes' AdmissionReview, with a Pod in input.request.object",
  occurrences: 'violation and pass get input.occurrences, in the shape of Grafeas',
  attestation: 'isCompliant gets the in-toto statement, with input.predicate',
};

/** Throws InvalidInput. */
export function toOutline(tree: unknown): Outline {
  const { package: declared, rules: all } = syntaxTree.parse(tree);
  const call = NETWORK.find((name) => mentions(tree, name));
  if (call) throw new InvalidInput(`it calls ${call}, and a policy may not use the network. Use a webhook.`);
  const path = declared.path.slice(1).map(({ value }) => value);
  const names = all.filter(({ head }) => !head.args?.length).map(({ head }) => String(head.ref[0]?.value));
  // Where these are no keywords, `pass := true if { ... }` is two rules, and the first always holds.
  if (names.includes('if') || names.includes('contains'))
    throw new InvalidInput('it mixes Rego v0 and v1. Add "import future.keywords", or write every rule in v1.');
  const defined = (...wanted: RuleName[]): RuleName[] => wanted.filter((name) => names.includes(name));
  if (path.join('.') === 'sigstore' && names.includes('isCompliant'))
    return { path, names, contract: 'attestation', rules: ['isCompliant'] };
  if (path.join('.') !== 'kubernetes.admission' && defined('violation', 'pass').length > 0) {
    const explaining = names.includes('pass') ? defined('violations') : [];
    return { path, names, contract: 'occurrences', rules: [...defined('deny', 'violation', 'pass'), ...explaining] };
  }
  if (names.includes('deny')) return { path, names, contract: 'admission', rules: ['deny'] };
  throw new InvalidInput(NO_RULE);
}

function mentions(node: unknown, name: string): boolean {
  if (typeof node !== 'object' || node === null) return false;
  const steps = isRecord(node) && node['type'] === 'ref' ? z.array(term).parse(node['value']) : [];
  const spelt = steps.map(({ value }) => (typeof value === 'string' ? value : '')).join('.');
  return spelt === name || Object.values(node).some((inner) => mentions(inner, name));
}

/** A wrong one would match nothing, and say nothing. */
function checkPattern(pattern: string): void {
  compileRegex(pattern);
  // The RE2 that opa compiles in is older than Go's.
  if (/\(\?<\w+>/.test(pattern.replace(/\\./gs, '_')))
    throw new InvalidInput(`${quote(pattern)} would match nothing in WebAssembly. Write (?P<name> for (?<name>.`);
}

/** The paths of input that the policy reads. Throws InvalidInput if it needs any that its contract lacks. */
export function checkReads(plan: unknown, { contract, path: own, names }: Outline): ReadonlySet<string> {
  const { supplied, lacking, unnamed, aboutKind, patterns, hasResult } = followPlan(
    plan,
    INPUTS[contract],
    dataBeside(own, names),
  );
  if (lacking.size > 0) {
    throw new InvalidInput(
      `it reads ${listSome([...lacking].map((path) => quote(path)))}, which bootgate does not supply, ` +
        `so it could pass unchecked. Remove what needs that: ${DOCUMENTS[contract]}, and there is no data document.`,
    );
  }
  if (unnamed.size > 0) {
    throw new InvalidInput(
      `it reads ${listSome([...unnamed].map((path) => quote(path)))} by a computed name, in a loop or as a whole, which ` +
        `hides whether bootgate supplies what it needs. Write out the field's name: ${DOCUMENTS[contract]}.`,
    );
  }
  patterns.forEach(checkPattern);
  if (contract === 'admission' && aboutKind.size > 0 && !hasResult) {
    throw new InvalidInput(
      'none of its rules applies to the creation of a Pod, so it would deny nothing. ' +
        'Have it match the kind "Pod", and read input.request.object.spec.containers.',
    );
  }
  return supplied;
}
