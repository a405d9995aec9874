import type { Path } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';

/** The keys that a schema has passed over, at any depth. */
export function missingFrom(kept: unknown, written: unknown, path: Path): Path[] {
  if (Array.isArray(kept) && Array.isArray(written))
    return written.flatMap((item, index) => missingFrom(kept[index], item, [...path, index]));
  if (!isRecord(kept) || !isRecord(written)) return [];
  return Object.entries(written).flatMap(([key, value]) =>
    Object.hasOwn(kept, key) ? missingFrom(kept[key], value, [...path, key]) : [[...path, key]],
  );
}
