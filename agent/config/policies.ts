/** Turns each entry of `policy` into rules: a resource name, a file or an inline document. */
import { dirname, resolve } from 'node:path';
import { readTextFile } from '../base/input/files.ts';
import { resourceName } from '../base/input/resource-names.ts';
import { formatPath } from '../base/input/validate.ts';
import { parseDocuments, type Located } from '../base/input/yaml.ts';
import { printable, quote } from '../base/text.ts';
import { isLoopback } from '../clients/http.ts';
import type { Rule } from '../trust/policy/model.ts';
import { partOf, refuse, type Source } from '../trust/policy/readers/reader.ts';
import type { TrustSettings } from './trust-settings.ts';

const POLICY_NAME = resourceName('(?:policy|platforms/gke/policies/*)');

/** Where the `policy` setting was written. */
export interface PolicyOrigin {
  readonly settings: Located;
  /** Where a relative path starts from. */
  readonly folder: string;
}

type Surroundings = Pick<TrustSettings, 'scope' | 'sigstore'>;

export async function readPolicySetting(
  { policy, ...around }: Surroundings & { readonly policy?: unknown },
  { settings, folder }: PolicyOrigin,
): Promise<Rule[]> {
  const paths = Array.isArray(policy) ? policy.map((_entry, index) => ['policy', index]) : [['policy']];
  const entries = [policy].flat();
  const rules: Rule[] = [];
  for (const [index, path] of paths.entries()) {
    rules.push(...(await readEntry(partOf(settings, path, entries[index]), formatPath(path), folder, around)));
  }
  return poolByImage(rules);
}

/** As in a cluster, an image needs one matching ClusterImagePolicy among them all, and not one in each file. */
function poolByImage(rules: readonly Rule[]): Rule[] {
  const others = rules.filter((rule) => rule.kind !== 'by-image');
  const policies = rules.flatMap((rule) => (rule.kind === 'by-image' ? rule.policies : []));
  return policies.length === 0 ? others : [...others, { kind: 'by-image', name: 'ClusterImagePolicy', policies }];
}

async function readEntry(entry: Located, name: string, folder: string, around: Surroundings): Promise<Rule[]> {
  const { value } = entry;
  if (typeof value === 'string' && POLICY_NAME.test(value)) return [{ kind: 'remote', policy: value }];
  const { readPolicies } = await import('../trust/policy/readers/index.ts');
  const inline = sourceIn(folder, name, around);
  if (typeof value !== 'string') return readPolicies([entry], inline);
  // A block of text is the only way to put several documents inline.
  if (value.includes('\n')) return readPolicies(parseDocuments(value, `${entry.locate([])}: ${name}`), inline);
  if (value.startsWith('projects/') && !/\.(?:ya?ml|json)$/.test(value)) {
    const forms = 'projects/PROJECT/policy nor projects/PROJECT/platforms/gke/policies/NAME';
    refuse(entry, [], `${quote(value)} is neither ${forms}. For a file, start with "./".`);
  }
  const { documents, source } = await inline.open(value);
  return readPolicies(documents, source);
}

function sourceIn(folder: string, name: string, around: Surroundings): Source {
  const { scope = {}, sigstore } = around;
  return {
    name,
    scope,
    isLoopback,
    resolve: (path) => resolve(folder, path),
    trustRoot: async (wanted) => {
      const [, root] = Object.entries(sigstore?.trustRoots ?? {}).find(([given]) => given === wanted) ?? [];
      return root && (await import('./trust-roots.ts')).loadTrustRoot(root);
    },
    open: async (path) => {
      const file = resolve(folder, path);
      const source = sourceIn(dirname(file), printable(file), around);
      return { documents: parseDocuments(await readTextFile(file), source.name), source };
    },
  };
}
