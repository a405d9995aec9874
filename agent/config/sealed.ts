/** On a baked image the sealed file is the configuration, and metadata may set only what that file allows. */
import { lstatSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import * as z from 'zod';
import { codeOf, InvalidInput } from '../base/errors.ts';
import { checkedBy, suggest, word } from '../base/input/fields.ts';
import { formatPath, validate } from '../base/input/validate.ts';
import type { Path } from '../base/input/yaml.ts';
import { canonicalJson, isRecord } from '../base/json.ts';
import { listSome, quote } from '../base/text.ts';
import { asMainSetting } from './containers.ts';
import type { Layer } from './layers.ts';
import { configSchema } from './schema.ts';

export const SEALED_FILE = '/usr/share/oem/bootgate/sealed.yaml';

export const CHECK_COMMAND = 'container.healthCheck.command';

type Tree = Readonly<Record<string, unknown>>;

/** The kernel line still tells when the partition is not mounted. Whatever cannot be ruled out counts as sealed. */
export function isSealedHost(folder = dirname(SEALED_FILE), kernelLine = '/proc/cmdline'): boolean {
  try {
    lstatSync(folder);
    return true;
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') return true;
  }
  try {
    return /(?:^|\s)bootgate\.sealed(?:[=\s]|$)/.test(readFileSync(kernelLine, 'utf8'));
  } catch (error) {
    return codeOf(error) !== 'ENOENT';
  }
}

/** Refuses a dotted path that names no setting, since it would allow nothing and look as if it did. */
function checkSettingPath(dotted: string): void {
  if (dotted.includes('*')) {
    throw new InvalidInput(`${quote(dotted)} is not a setting: allowOverride has no wildcards. List each name.`);
  }
  let schema: z.core.$ZodType = configSchema;
  const setting = asMainSetting(dotted)?.setting ?? dotted;
  for (const step of setting.split('.')) {
    while (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault)
      schema = schema.unwrap();
    // What follows is the name of a variable or a registry, which may hold dots itself.
    if (schema instanceof z.ZodRecord && step !== '') return;
    const shape: Record<string, z.core.$ZodType> = schema instanceof z.ZodObject ? schema.shape : {};
    const next = Object.hasOwn(shape, step) ? shape[step] : undefined;
    if (next === undefined) {
      const hint = Object.keys(shape).length > 0 ? suggest(step, Object.keys(shape)) : 'Allow the whole setting.';
      throw new InvalidInput(`${quote(dotted)} is not a setting. ${hint}`);
    }
    schema = next;
  }
}

const sealedExtras = z.object({
  allowOverride: z.array(word(z.string().superRefine(checkedBy(checkSettingPath)))).nullish(),
});

/** The dotted paths that metadata may set. */
export function overridesOf(sealed: Layer): string[] {
  return ['image', ...(validate(sealedExtras, sealed).allowOverride ?? [])];
}

/** A health check may be opened as harmless, but its command runs code, so allowOverride must name that too. */
function sealedCommandIn(value: unknown, dotted: string, allowed: readonly string[]): unknown {
  const command = `${dotted}.command`;
  const isSealed = asMainSetting(command)?.setting === CHECK_COMMAND && !allowed.includes(command);
  return isSealed && isRecord(value) ? value['command'] : undefined;
}

/** The sealed settings with what `chosen` may change laid over them. Anything else in `chosen` is refused by name. */
export function applySealed(sealed: Layer, chosen: Layer): Layer {
  const allowed = overridesOf(sealed);
  const { allowOverride: _allowOverride, ...settings } = sealed.value;
  const overridden: string[] = [];
  const refused: string[] = [];

  const overlay = (base: Tree, changes: Tree, parent: readonly string[]): Tree => {
    const entries = Object.entries(changes).flatMap(([key, value]): [string, unknown][] => {
      const path = [...parent, key];
      const dotted = path.join('.');
      if (allowed.includes(dotted) && sealedCommandIn(value, dotted, allowed) !== undefined) {
        refused.push(`${dotted}.command (${chosen.locate(path)})`);
        return [];
      }
      if (allowed.includes(dotted)) {
        overridden.push(dotted);
        return [[key, value]];
      }
      const hasAllowedPart = allowed.some((name) => name.startsWith(`${dotted}.`));
      const isSection = parent.length === 0 || (parent.length === 1 && parent[0] === 'containers');
      if (isRecord(value) && (hasAllowedPart || (isSection && Object.keys(value).length > 0))) {
        const inner = Object.hasOwn(base, key) ? base[key] : undefined;
        return [[key, overlay(isRecord(inner) ? inner : {}, value, path)]];
      }
      refused.push(`${formatPath(path)} (${chosen.locate(path)})`);
      return [];
    });
    return { ...base, ...Object.fromEntries(entries) };
  };

  const value = overlay({ ssh: 'block', ...settings }, chosen.value, []);
  if (refused.length > 0) {
    throw new InvalidInput(
      `This image is sealed, so these may not be set: ${listSome(refused)}. ` +
        `It allows only ${allowed.join(', ')}. Remove them, or bake an image that lists them in allowOverride.`,
    );
  }
  const isOverridden = (path: Path): boolean =>
    overridden.some((name) => `${path.map(String).join('.')}.`.startsWith(`${name}.`));
  return { value, locate: (path) => (isOverridden(path) ? chosen : sealed).locate(path) };
}

/** Whether the value `a` of the setting `dotted` differs from the configured `b` only where metadata may choose. */
export function isWithinSeal(a: unknown, b: unknown, allowed: readonly string[], dotted = 'container'): boolean {
  const command = sealedCommandIn(a, dotted, allowed);
  if (command !== undefined && canonicalJson(command) !== canonicalJson(sealedCommandIn(b, dotted, allowed)))
    return false;
  if (allowed.includes(dotted) || canonicalJson(a) === canonicalJson(b)) return true;
  const [left, right] = [a ?? {}, b ?? {}];
  if (!isRecord(left) || !isRecord(right) || !allowed.some((name) => name.startsWith(`${dotted}.`))) return false;
  return Object.keys({ ...left, ...right }).every((key) =>
    isWithinSeal(left[key], right[key], allowed, `${dotted}.${key}`),
  );
}
