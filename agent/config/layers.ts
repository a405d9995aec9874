/** Lays several sources of settings over each other, remembering which one each setting came from. */
import { InvalidInput } from '../base/errors.ts';
import type { Located, Path } from '../base/input/yaml.ts';
import { isRecord } from '../base/json.ts';

export interface Layer extends Located {
  readonly value: Readonly<Record<string, unknown>>;
}

/** A key with nothing after it, as when its entries are commented out, is not set. */
export function toLayer({ value, locate }: Located): Layer {
  if (!isRecord(value)) throw new InvalidInput(`${locate([])}: expected a map of settings, such as "image: ...".`);
  const mayBeEmpty = ['container', 'containers', 'endpoints', 'polling', 'registries'];
  return {
    value: Object.fromEntries(
      Object.entries(value).filter(([key, item]) => item !== null || !mayBeEmpty.includes(key)),
    ),
    locate,
  };
}

export function namedLayer(origin: string, value: Readonly<Record<string, unknown>>): Layer {
  return { value, locate: () => origin };
}

/** Later layers win, one top-level setting at a time. */
export function stack(layers: readonly Layer[]): Layer {
  const locate = (path: Path): string => {
    const owner = layers.findLast(({ value }) => Object.hasOwn(value, path[0] ?? ''));
    return (owner ?? layers[0])?.locate(path) ?? '';
  };
  return { value: Object.fromEntries(layers.flatMap(({ value }) => Object.entries(value))), locate };
}
