/** What `gcloud compute … describe` prints for a VM, a template or a project: the declaration is one metadata item. */
import { InvalidInput } from '../../base/errors.ts';
import type { Located } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { KONLET_KEY } from '../../config/metadata.ts';
import { installsBootgate } from './keep-user-data.ts';

export interface Described {
  readonly declaration: string;
  /** What else in the description needs attention. */
  readonly notes: readonly string[];
}

type Metadata = Readonly<Record<string, unknown>>;

/** Undefined if this is no description. */
export function readDescription(documents: readonly Located[], origin: string): Described | undefined {
  const values = documents.map(({ value }) => value);
  if (values.some((value) => isRecord(value) && 'spec' in value)) return undefined;
  const parts = partsOf(values);
  const all = parts.map(metadataIn).filter((metadata) => metadata !== undefined);
  const declaring = all.filter((metadata) => typeof metadata[KONLET_KEY] === 'string');
  const [declaration, another] = new Set(declaring.map((metadata) => String(metadata[KONLET_KEY])));
  if (another !== undefined)
    throw new InvalidInput(`${origin} holds several declarations. Describe one VM or template.`);
  if (declaration === undefined) {
    if (all.length === 0) return undefined;
    throw new InvalidInput(`${origin} declares no container: its metadata has no key ${KONLET_KEY}.`);
  }

  const subject = parts.some((part) => isRecord(part) && 'properties' in part) ? 'template' : 'VM';
  const has = (key: string): string[] =>
    declaring.map((metadata) => metadata[key]).filter((value) => typeof value === 'string');
  const scopes = parts.filter(isRecord).flatMap((part) => part['scopes'] ?? []);
  const notes = [
    has('user-data').some((text) => text.trim() !== '' && !installsBootgate(text)) &&
      `Warning: this ${subject} has user-data of its own, which bootgate's would overwrite. ` +
        'Save it to a file, and pass that to "bootgate cloud-init --keep".',
    [...has('startup-script'), ...has('startup-script-url')].length > 0 &&
      `This ${subject} has a startup script. It still runs, and any container that it starts is unchecked.`,
    scopes.length > 0 &&
      !scopes.includes('https://www.googleapis.com/auth/cloud-platform') &&
      `This ${subject} lacks the cloud-platform scope, which bootgate needs.`,
  ];
  return { declaration, notes: notes.filter((note) => note !== false) };
}

/** Every list and map, at any depth, since each kind of resource and each `--format` nests the items differently. */
function partsOf(value: unknown): unknown[] {
  return typeof value === 'object' && value !== null ? [value, ...Object.values(value).flatMap(partsOf)] : [];
}

/** The API's list of keys and values, or a plain map as Terraform and the metadata server print it. */
function metadataIn(part: unknown): Metadata | undefined {
  if (isRecord(part)) return KONLET_KEY in part ? part : undefined;
  const items = Array.isArray(part) ? part.filter(isRecord).filter((item) => 'key' in item && 'value' in item) : [];
  return items.length > 0 ? Object.fromEntries(items.map(({ key, value }) => [String(key), value])) : undefined;
}
