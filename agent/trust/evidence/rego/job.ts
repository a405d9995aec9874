/** What passes between the agent and the worker, and the names that a module is compiled to use. */
import type { RegoProgram, RegoResults } from '../../policy/rego/program.ts';

export interface Job extends Pick<RegoProgram, 'module' | 'rules'> {
  /** As JSON. */
  readonly input: string;
  readonly nowMs: number;
  /** How many times the usual time and memory it may take. */
  readonly shares: number;
}

export type Reply =
  | ({ readonly kind: 'results' } & RegoResults)
  | { readonly kind: 'lacking'; readonly names: readonly string[] }
  | { readonly kind: 'exhausted'; readonly of: 'time' | 'memory' }
  | { readonly kind: 'error'; readonly message: string };

/** The package that holds a module's entry points. */
export const ENTRY_PACKAGE = 'bootgate_entry';

/** opa-wasm's own versions of these differ from Go's, and cannot be replaced. So a module calls them by other names. */
export const ALIASES = { sprintf: 'bootgate.sprintf', 'regex.split': 'bootgate.regex_split' } as const;
