/** Turns each entry of `policy` into rules: a resource name, a file or an inline document. */
import { dirname, resolve } from 'node:path';
import { InvalidInput } from '../base/errors.ts';
import { readTextFile } from '../base/input/files.ts';
import { relativeName, resourceName } from '../base/input/resource-names.ts';
import { formatPath } from '../base/input/validate.ts';
import { parseDocuments, type Located } from '../base/input/yaml.ts';
import { printable, quote } from '../base/text.ts';
import { isLoopback } from '../clients/http.ts';
import { REPORTS_ONLY } from '../trust/policy/evidence.ts';
import type { Rule } from '../trust/policy/model.ts';
import type * as Readers from '../trust/policy/readers/index.ts';
import { partOf, refuse, type Listener, type Source } from '../trust/policy/readers/reader.ts';
import { isRego } from '../trust/policy/rego/program.ts';
import { keysInPolicy, warnOfUnreadable } from '../trust/policy/written-keys.ts';
import type { TrustSettings } from './trust-settings.ts';

const POLICY_NAME = resourceName('(?:policy|platforms/gke/policies/*)');

/** Where the settings were written. */
export interface PolicyOrigin {
  readonly settings: Located;
  /** Where a relative path in that top-level setting starts from. */
  readonly folderOf: (setting: string) => string;
  /** False where the settings are read on behalf of a VM, which has no opa. */
  readonly mayCompile?: boolean;
  /** With a scanner's report at hand, a policy over occurrences needs no project to read them from. */
  readonly hasReports?: boolean;
}

interface Surroundings extends Pick<TrustSettings, 'scope' | 'sigstore'>, Pick<PolicyOrigin, 'mayCompile'> {
  readonly scanProjects?: readonly string[];
  readonly listener: Listener;
  readonly trustStore: Source['trustStore'];
  /** The TrustRoot documents of all entries. */
  readonly trustRoots: Located[];
}

/** A policy's resource name, or what a file or an inline policy holds. */
type Entry = string | Awaited<ReturnType<Source['open']>>;

export async function readPolicySetting(
  { policy, scope, sigstore, signers, notation, scans }: TrustSettings,
  { settings, folderOf, mayCompile, hasReports }: PolicyOrigin,
  listener: Listener = {},
): Promise<{ rules: Rule[]; trustRoots: Located[] }> {
  const folder = folderOf('policy');
  const trustStore: Source['trustStore'] = async (name) =>
    (await import('./notation.ts')).loadTrustStore(name, notation, settings, folderOf('notation'));
  const scanProjects = scans?.projects ?? (hasReports ? [REPORTS_ONLY] : undefined);
  const around: Surroundings = { scope, sigstore, scanProjects, mayCompile, listener, trustStore, trustRoots: [] };
  const entries: Entry[] = [];
  for (const { name, document } of entriesOf(policy, settings)) {
    const entry = await openEntry(document, sourceIn(folder, name, around));
    if (typeof entry !== 'string') around.trustRoots.push(...(await readers()).trustRootsIn(entry.documents));
    entries.push(entry);
  }
  const rules: Rule[] = [];
  for (const entry of entries) {
    rules.push(...(await readEntry(entry, listener)));
  }
  if (rules.length === 0 && entries.length > 0 && !signers?.some(({ trustRoot }) => trustRoot))
    refuse(
      settings,
      ['policy'],
      'it holds no policy, only a TrustRoot. Add the signer or ClusterImagePolicy that uses it.',
    );
  return { rules: poolByImage(rules), trustRoots: around.trustRoots };
}

export function entriesOf(policy: TrustSettings['policy'], settings: Located): { name: string; document: Located }[] {
  return [policy].flat().map((value, index) => {
    const path = Array.isArray(policy) ? ['policy', index] : ['policy'];
    return { name: formatPath(path), document: partOf(settings, path, value) };
  });
}

/** What an entry holds or names, not yet read as a policy. None for a resource name. */
export async function documentsOf(entry: Located, folder: string): Promise<readonly Located[]> {
  const around: Surroundings = { listener: {}, trustStore: async () => undefined, trustRoots: [] };
  const opened = await openEntry(entry, sourceIn(folder, 'policy', around));
  return typeof opened === 'string' ? [] : opened.documents;
}

/** Rego is no YAML, and stays one text. */
function toDocuments(text: string, origin: string): Located[] {
  if (isRego(text)) return [{ value: text, locate: () => origin }];
  if (origin.endsWith('.rego')) throw new InvalidInput(`${origin} must start with its package, as in "package scans".`);
  return parseDocuments(text, origin);
}

function readers(): Promise<typeof Readers> {
  return import('../trust/policy/readers/index.ts');
}

/** As in a cluster, an image needs one matching ClusterImagePolicy among them all, and not one in each file. */
function poolByImage(rules: readonly Rule[]): Rule[] {
  const others = rules.filter((rule) => rule.kind !== 'by-image');
  const policies = rules.flatMap((rule) => (rule.kind === 'by-image' ? rule.policies : []));
  return policies.length === 0 ? others : [...others, { kind: 'by-image', name: 'ClusterImagePolicy', policies }];
}

async function openEntry(entry: Located, inline: Source): Promise<Entry> {
  const { value } = entry;
  if (typeof value !== 'string') return { documents: [entry], source: inline };
  const name = relativeName('binaryauthorization', value);
  if (POLICY_NAME.test(name)) return name;
  // A block of text is the only way to put several documents inline.
  if (value.includes('\n'))
    return { documents: toDocuments(value, `${entry.locate([])}: ${inline.name}`), source: inline };
  if (/^(?:projects|(?:https:)?\/\/[\w.-]+\.googleapis\.com)\//.test(value) && !/\.(?:ya?ml|json)$/.test(value)) {
    const forms = 'projects/PROJECT/policy nor projects/PROJECT/platforms/gke/policies/NAME';
    refuse(entry, [], `${quote(value)} is neither ${forms}. For a file, start with "./".`);
  }
  return inline.open(value);
}

async function readEntry(entry: Entry, { warn }: Listener): Promise<Rule[]> {
  if (typeof entry === 'string') return [{ kind: 'remote', policy: entry }];
  const rules = await (await readers()).readPolicies(entry.documents, entry.source);
  if (warn)
    for (const document of entry.documents) await warnOfUnreadable(keysInPolicy(document.value), document, warn);
  return rules;
}

function sourceIn(folder: string, name: string, around: Surroundings): Source {
  return {
    // Even unheard, a warning must stay out of the rules, whose fingerprint is stored.
    warn: (warning) => around.listener.warn?.(warning),
    onAttestor: around.listener.onAttestor,
    name,
    scope: around.scope ?? {},
    isLoopback,
    resolve: (path) => resolve(folder, path),
    trustRoot: async (wanted) => (await import('./trust-roots.ts')).findRoot(wanted, around),
    trustStore: around.trustStore,
    compileRego: async (document) => (await import('./rego/load.ts')).loadRego(document, around),
    scanProjects: around.scanProjects,
    open: async (path) => {
      const file = resolve(folder, path);
      const source = sourceIn(dirname(file), printable(file), around);
      return { documents: toDocuments(await readTextFile(file), source.name), source };
    },
  };
}
