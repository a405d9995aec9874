/** Several containers. `image` with `container` is the main one, and a configuration with only that is a set of one. */
import * as z from 'zod';
import { parseImage } from '../base/image-names/reference.ts';
import { checkedBy, fields, word } from '../base/input/fields.ts';
import type { Path } from '../base/input/yaml.ts';
import { CONTAINERS } from '../base/limits.ts';
import { checkSettings, CONTAINER_NAME, containerFields, type ContainerSettings } from './container.ts';

export const MAIN = 'main';

const entry = fields({
  image: word(z.string().superRefine(checkedBy(parseImage))).describe('Its image, written as `image` is.'),
  ...containerFields.shape,
}).superRefine(checkSettings);

export const containers = z
  .record(z.string().regex(CONTAINER_NAME, 'expected a name of at most 63 letters, digits, "_" and "-".'), entry)
  .refine(
    (entries) => Object.keys(entries).length <= CONTAINERS.count,
    `there are more than ${CONTAINERS.count}. Spread them over several VMs.`,
  );

/** The part of a configuration, or of a release, that says what runs. */
export interface ContainerSet {
  readonly image?: string;
  readonly container: ContainerSettings;
  readonly containers?: z.output<typeof containers>;
}

export interface Container {
  readonly name: string;
  readonly image: string;
  readonly settings: ContainerSettings;
  /** Where its settings are written. */
  readonly path: Path;
}

export type Problem = readonly [path: Path, message: string];

/** As they are written, the main one first. */
export function containersOf({ image, container, containers: others = {} }: ContainerSet): Container[] {
  return [
    ...(image === undefined ? [] : [{ name: MAIN, image, settings: container, path: ['container'] }]),
    ...Object.entries(others).map(([name, { image: own, ...settings }]) => ({
      name,
      image: own,
      settings,
      path: ['containers', name],
    })),
  ];
}

/** Whether there is more to it than the main container, so that output has to tell them apart. */
export function isSet(set: ContainerSet): boolean {
  return Object.keys(set.containers ?? {}).length > 0;
}

/** Those that the rest are there for: the main one, or else each that nothing depends on. */
export function leadingContainers(set: ContainerSet): Container[] {
  const all = containersOf(set);
  const last = all.filter(({ name }) => !all.some(({ settings }) => settings.dependsOn?.includes(name)));
  const main = last.filter(({ name }) => name === MAIN);
  return main.length > 0 ? main : last;
}

/** The one that output with room for one image speaks of. Without a main container, the first leading one. */
export function mainContainer(set: ContainerSet): Container {
  const found = containersOf(set).find(({ name }) => name === MAIN) ?? leadingContainers(set)[0];
  if (found === undefined) throw new Error('there is no container');
  return found;
}

/** `wanted` and all that they depend on, each after its own dependencies. */
export function inStartOrder(all: readonly Container[], wanted: readonly Container[] = all): Container[] {
  const seen = new Set<string>();
  const visit = (container: Container): Container[] => {
    if (seen.has(container.name)) return [];
    seen.add(container.name);
    const { dependsOn = [] } = container.settings;
    return [...all.filter(({ name }) => dependsOn.includes(name)).flatMap(visit), container];
  };
  return wanted.flatMap(visit);
}

/** The same set, with each container's image as `choose` says. */
export function withImages(set: ContainerSet, choose: (image: string, name: string) => string): ContainerSet {
  const { image, container, containers: others } = set;
  const entries = Object.entries(others ?? {}).map(
    ([name, each]) => [name, { ...each, image: choose(each.image, name) }] as const,
  );
  return {
    ...(image !== undefined && { image: choose(image, MAIN) }),
    container,
    ...(entries.length > 0 && { containers: Object.fromEntries(entries) }),
  };
}

/** A dotted path as it would be for the main container, and whose it is. Undefined if it is no container's. */
export function asMainSetting(dotted: string): { readonly name: string; readonly setting: string } | undefined {
  const [, name, rest = ''] = /^containers\.([^.]+)(\..+)?$/s.exec(dotted) ?? [];
  if (name !== undefined) return { name, setting: rest === '.image' ? 'image' : `container${rest}` };
  return /^(?:image$|container(?:\.|$))/.test(dotted) ? { name: MAIN, setting: dotted } : undefined;
}
