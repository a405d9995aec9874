/** A compiled Rego policy, and what it is asked. */

/** What a policy is given as input, and so which of its rules decide. */
export const CONTRACTS = ['occurrences', 'admission', 'attestation'] as const;
export type Contract = (typeof CONTRACTS)[number];

export const RULE_NAMES = ['deny', 'violation', 'pass', 'violations', 'isCompliant'] as const;
export type RuleName = (typeof RULE_NAMES)[number];

export interface RegoProgram {
  readonly package: string;
  readonly contract: Contract;
  readonly rules: readonly RuleName[];
  /** The paths that it asks for, such as `input.occurrences[_].kind`. */
  readonly reads: readonly string[];
  /** WebAssembly with an entry point for each of `rules`, compressed by Brotli, in base64. */
  readonly module: string;
}

export interface RegoResults {
  /** A rule that is undefined is left out. */
  readonly values: Partial<Record<RuleName, unknown>>;
  /** The calls of built-ins that failed. Each left an expression undefined, which may have silenced a denial. */
  readonly errors: readonly string[];
}

/** A VM's limits are fixed. For a report that is given to a command, they grow with the input. */
export type Limits = 'fixed' | 'growing';

/** Throws a Failure when the policy cannot be run to its end. */
export type RunRego = (program: RegoProgram, input: unknown, now: Date, limits?: Limits) => Promise<RegoResults>;

/** Rego starts with its package, after any comments. No policy in YAML or JSON does. */
export function isRego(value: unknown): value is string {
  if (typeof value !== 'string') return false;
  const first = value.split('\n').find((line) => !/^\s*(?:#|$)/.test(line));
  return /^\s*package\s+[A-Za-z_]/.test(first ?? '');
}
