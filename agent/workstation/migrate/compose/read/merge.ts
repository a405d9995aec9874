/** How a later Compose file, or a service that extends another, adds to what there is. */
import type { Path } from '../../../../base/input/yaml.ts';
import { canonicalJson, isRecord } from '../../../../base/json.ts';
import { lookUp, type Mapping } from '../project.ts';

const REPLACED_WHOLE = ['command', 'entrypoint', 'test'];

export function merge(base: Mapping, later: Mapping, replaced: readonly Path[] = []): Mapping {
  const kept = replaced.reduce(without, base);
  const merged = Object.entries(later).map(([key, value]) => [key, mergeValue(key, lookUp(kept, key), value)] as const);
  return { ...kept, ...Object.fromEntries(merged) };
}

function mergeValue(key: string, base: unknown, later: unknown): unknown {
  if (later === null && typeof base === 'object' && !REPLACED_WHOLE.includes(key)) return base;
  if (isRecord(base) && isRecord(later)) {
    // One driver's options mean nothing to another.
    const isOtherDriver = key === 'logging' && base['driver'] && later['driver'] && base['driver'] !== later['driver'];
    return isOtherDriver ? later : merge(base, later);
  }
  if (!Array.isArray(base) || !Array.isArray(later) || REPLACED_WHOLE.includes(key)) return later;
  // Of two mounts at one path, the conversion keeps the later.
  return [...new Map([base, later].flat().map((item: unknown) => [canonicalJson(item), item])).values()];
}

function without(map: Mapping, [first, ...rest]: Path): Mapping {
  return Object.fromEntries(
    Object.entries(map).flatMap(([key, value]) => {
      if (key !== first) return [[key, value]];
      return rest.length === 0 ? [] : [[key, isRecord(value) ? without(value, rest) : value]];
    }),
  );
}
