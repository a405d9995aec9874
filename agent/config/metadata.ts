/** Settings from metadata keys. */
import { InvalidInput } from '../base/errors.ts';
import { suggest } from '../base/input/fields.ts';
import { parseDocument } from '../base/input/yaml.ts';
import { isRecord } from '../base/json.ts';
import { quote } from '../base/text.ts';
import type { Attributes } from '../clients/metadata-server.ts';
import type { Warning } from '../trust/policy/model.ts';
import { CONTAINER_NAME } from './container.ts';
import { MAIN, type ContainerSet } from './containers.ts';
import { namedLayer, stack, toLayer, type Layer } from './layers.ts';

const SHORTCUTS: Readonly<Record<string, (value: string) => Record<string, unknown>>> = {
  'bootgate-image': (image) => ({ image }),
  'bootgate-attestors': (names) => ({ attestors: names.split(/[,;\s]+/).filter((name) => name !== '') }),
  'bootgate-break-glass': (value) => {
    const [digest = ''] = value.split(/\s/, 1);
    return { breakGlass: { digest, reason: value.slice(digest.length).trim() } };
  },
};
const CONFIG_KEY = 'bootgate-config';
const BREAK_GLASS_KEY = 'bootgate-break-glass';
const IMAGE_KEY_PREFIX = 'bootgate-image-';
export const KONLET_KEY = 'gce-container-declaration';
const KEYS = [CONFIG_KEY, ...Object.keys(SHORTCUTS)];

/** `bootgate-config`, then the shortcuts over it. For each key, the instance's value replaces the project's. */
export function metadataLayers(attributes: Attributes, { isSealed = false } = {}): Layer[] {
  const keys = Object.keys({ ...attributes.project, ...attributes.instance });
  refuseUnknownKeys(keys);
  const layers = fixedLayers(attributes);
  for (const key of keys.filter(isImageKey)) layers.push(imageLayer(key, attributes, stack(layers), isSealed));
  return layers;
}

/** The key that sets this container's image. One of `containers` may bear the main container's name. */
export function imageKey(name: string, set: ContainerSet | undefined): string {
  return name === MAIN && set?.containers?.[MAIN] === undefined ? 'bootgate-image' : IMAGE_KEY_PREFIX + name;
}

function isImageKey(key: string): boolean {
  return key.startsWith(IMAGE_KEY_PREFIX) && CONTAINER_NAME.test(key.slice(IMAGE_KEY_PREFIX.length));
}

/** `bootgate-image-NAME` sets the image of one of `containers`. A sealed file has its own say on which there are. */
function imageLayer(key: string, { instance, project }: Attributes, below: Layer, isSealed: boolean): Layer {
  const name = key.slice(IMAGE_KEY_PREFIX.length);
  const origin = `${key in instance ? 'instance' : 'project'} metadata ${key}`;
  const image = (instance[key] ?? project[key] ?? '').trim();
  if (image === '') throw new InvalidInput(`${origin} is empty. Give it a value, or remove the key.`);
  const containers = isRecord(below.value['containers']) ? below.value['containers'] : {};
  if (!isSealed && !Object.hasOwn(containers, name)) {
    const hint = suggest(key, ['bootgate-image', ...Object.keys(containers).map((each) => IMAGE_KEY_PREFIX + each)]);
    throw new InvalidInput(`Unknown metadata key ${quote(key)}: containers has no ${quote(name)}. ${hint}`);
  }
  const settings = Object.hasOwn(containers, name) ? (containers[name] ?? {}) : {};
  return {
    value: { containers: { ...containers, [name]: isRecord(settings) ? { ...settings, image } : settings } },
    locate: (path) => (path[1] === name && (path[2] ?? 'image') === 'image' ? origin : below.locate(path)),
  };
}

function fixedLayers({ instance, project }: Attributes): Layer[] {
  return KEYS.flatMap((key) => {
    const value = instance[key] ?? (key === BREAK_GLASS_KEY ? undefined : project[key]);
    if (value === undefined) return [];
    const origin = `${key in instance ? 'instance' : 'project'} metadata ${key}`;
    const shortcut = SHORTCUTS[key];
    const hidesProject = key in instance && key in project;
    if (shortcut === undefined && !(hidesProject && value.trim() === ''))
      return [toLayer(parseDocument(value, origin))];
    if (shortcut && /[^,;\s]/.test(value)) return [namedLayer(origin, shortcut(value.trim()))];
    if (key === BREAK_GLASS_KEY) return [];
    // An unset variable in a deploy script must not quietly drop the attestors, or the project's policy.
    throw new InvalidInput(`${origin} is empty. Give it a value, or remove the key.`);
  });
}

/** A misspelt key would otherwise leave the project's, perhaps weaker, value in force. */
function refuseUnknownKeys(keys: readonly string[]): void {
  const unknown = keys.find((key) => /^bootgate[-_]/i.test(key) && !KEYS.includes(key) && !isImageKey(key));
  if (unknown !== undefined)
    throw new InvalidInput(`Unknown metadata key ${quote(unknown)}. ${suggest(unknown, KEYS)}`);
}

export function metadataWarnings({ instance, project }: Attributes): Warning[] {
  const warnings: Warning[] = [];
  if (KONLET_KEY in instance || KONLET_KEY in project) {
    const message =
      `The metadata key ${KONLET_KEY} is still set, and konlet starts that container WITHOUT ANY CHECK. ` +
      `Convert it with "bootgate migrate", then remove the key.`;
    warnings.push({ event: 'config.konlet-declared', level: 'error', message });
  }
  if (BREAK_GLASS_KEY in project) {
    const message = `${BREAK_GLASS_KEY} is ignored in project metadata. Set it on each instance that needs it.`;
    warnings.push({ event: 'config.break-glass-ignored', level: 'warn', message });
  }
  return warnings;
}
