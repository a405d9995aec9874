/** The attestors that the configured policies name, in the rules of every scope. */
import type { GoogleClient } from '../../clients/google/client.ts';
import { fetchPolicy } from '../../clients/google/policies.ts';
import { loadPolicy, type Sources } from '../../config/load.ts';
import { readClassicPolicy } from '../../trust/policy/readers/classic.ts';

export interface PolicyAttestors {
  /** For each name, whether a rule for the configured scope asks for it. */
  readonly names: ReadonlyMap<string, boolean>;
  /** The policies that are given by resource name. */
  readonly remote: readonly string[];
}

export async function findPolicyAttestors(sources: Sources, google: GoogleClient): Promise<PolicyAttestors> {
  const names = new Map<string, boolean>();
  const onAttestor = (name: string, isInScope: boolean): void => void names.set(name, names.get(name) || isInScope);
  const { rules, scope = {} } = await loadPolicy(sources, { onAttestor });
  const remote = rules.flatMap((rule) => (rule.kind === 'remote' ? [rule.policy] : []));
  // A platform policy holds its keys itself.
  for (const name of remote.filter((each) => !each.includes('/platforms/')))
    readClassicPolicy({ value: await fetchPolicy(google, name), locate: () => name }, { name, scope, onAttestor });
  return { names, remote };
}
