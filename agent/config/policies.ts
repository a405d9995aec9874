/** Turns each entry of `policy` into rules: a resource name, a file or an inline document. */
import { dirname, resolve } from 'node:path';
import { isLoopback } from '../http.ts';
import { resourceName } from '../input/resource-names.ts';
import { formatPath } from '../input/validate.ts';
import { parseDocuments, type Located } from '../input/yaml.ts';
import type { Rule, Scope } from '../policy/model.ts';
import { partOf, refuse, type Source } from '../policy/readers/reader.ts';
import { printable, quote } from '../text.ts';
import { readTextFile } from './files.ts';

const POLICY_NAME = resourceName('(?:policy|platforms/gke/policies/*)');

/** Where the `policy` setting was written. */
export interface PolicyOrigin {
  readonly settings: Located;
  /** Where a relative path starts from. */
  readonly folder: string;
}

export async function readPolicySetting(
  { policy, scope = {} }: { readonly policy?: unknown; readonly scope?: Scope },
  { settings, folder }: PolicyOrigin,
): Promise<Rule[]> {
  const paths = Array.isArray(policy) ? policy.map((_entry, index) => ['policy', index]) : [['policy']];
  const entries = [policy].flat();
  const rules: Rule[] = [];
  for (const [index, path] of paths.entries()) {
    rules.push(...(await readEntry(partOf(settings, path, entries[index]), formatPath(path), folder, scope)));
  }
  return rules;
}

async function readEntry(entry: Located, name: string, folder: string, scope: Scope): Promise<Rule[]> {
  const { value } = entry;
  if (typeof value === 'string' && POLICY_NAME.test(value)) return [{ kind: 'remote', policy: value }];
  const { readPolicies } = await import('../policy/readers/index.ts');
  const inline = sourceIn(folder, name, scope);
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

function sourceIn(folder: string, name: string, scope: Scope): Source {
  return {
    name,
    scope,
    isLoopback,
    resolve: (path) => resolve(folder, path),
    open: async (path) => {
      const file = resolve(folder, path);
      const source = sourceIn(dirname(file), printable(file), scope);
      return { documents: parseDocuments(await readTextFile(file), source.name), source };
    },
  };
}
