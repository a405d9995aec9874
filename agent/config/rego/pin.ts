/** The `policy` setting as a VM needs it: each entry that holds Rego is written out, with the compiled form. */
import { InvalidInput } from '../../base/errors.ts';
import { toYaml, type Located } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { CREATE } from '../../base/limits.ts';
import { partOf } from '../../trust/policy/readers/reader.ts';
import { isRego } from '../../trust/policy/rego/program.ts';
import { loadWithOrigin, type Sources } from '../load.ts';
import { documentsOf, entriesOf } from '../policies.ts';
import type { TrustSettings } from '../trust-settings.ts';
import { MARK, withCompiled } from './load.ts';

type Entries = Extract<TrustSettings['policy'], unknown[]>;

/** Undefined if there is no Rego. */
export async function pinRego(sources: Sources): Promise<Entries | undefined> {
  const { config, origin } = await loadWithOrigin(sources);
  const { policy } = config;
  if (policy === undefined) return undefined;
  let hasRego = false;
  const entries: Entries = [];
  for (const entry of entriesOf(policy, origin.settings)) {
    const documents = await documentsOf(entry.document, origin.folderOf('policy')).catch((error: unknown) => {
      // The file may be on the VMs alone. Reading the policy as a whole reports what is wrong.
      if (error instanceof InvalidInput) return [];
      throw error;
    });
    const isPinned = documents.some(({ value }) => holdsRego(value));
    const values = isPinned ? await Promise.all(documents.map(compileWithin)) : [entry.document.value];
    entries.push((values.length === 1 ? values[0] : values.map(toYaml).join('---\n')) as Entries[number]);
    hasRego ||= isPinned;
  }
  return hasRego ? entries : undefined;
}

/** Throws InvalidInput if it is compiled Rego that makes a configuration too large for metadata. */
export function checkFits(configuration: string): void {
  const [bytes, count] = [Buffer.byteLength(configuration), configuration.split(MARK).length - 1];
  if (count === 0 || bytes <= CREATE.valueBytes) return;
  throw new InvalidInput(
    `With its compiled Rego, the configuration has ${bytes} bytes, and a metadata value holds ${CREATE.valueBytes}. ` +
      `Each policy brings its own runtime, which regex and glob make twice as large, and there are ${count}. ` +
      'Merge the policies that have the same input into one file.',
  );
}

/** kubectl keeps a copy of a resource in its annotations, so only the fields that are read as Rego count. */
function isCode(key: string, value: unknown): boolean {
  return ['policy', 'data'].includes(key) && isRego(value);
}

function holdsRego(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return isRego(value);
  return Object.entries(value).some(([key, item]) => (typeof item === 'string' ? isCode(key, item) : holdsRego(item)));
}

async function compileWithin(document: Located): Promise<unknown> {
  const { value } = document;
  if (isRego(value)) return withCompiled(document);
  const inner = async (key: string | number, item: unknown): Promise<unknown> =>
    typeof item === 'string' && !isCode(String(key), item) ? item : compileWithin(partOf(document, [key], item));
  if (Array.isArray(value)) return Promise.all(value.map((item, index) => inner(index, item)));
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    await Promise.all(Object.entries(value).map(async ([key, item]) => [key, await inner(key, item)] as const)),
  );
}
