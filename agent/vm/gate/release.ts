import { parsePinnedImage, pinnedName } from '../../base/image-names/reference.ts';
import { toMs } from '../../base/input/duration.ts';
import { canonicalJson } from '../../base/json.ts';
import { toBytes } from '../../config/container-fields.ts';
import type { ContainerSettings } from '../../config/container.ts';
import {
  containersOf,
  isSet,
  leadingContainers,
  mainContainer,
  type Container,
  type ContainerSet,
} from '../../config/containers.ts';
import { parseDevice } from '../../config/devices.ts';
import type { HealthCheck } from '../../config/health-check.ts';
import { parsePort } from '../../config/ports.ts';

/** Images, each pinned by digest, with the settings that they run under. A rollout, and a rollback, changes all together. */
export type Release = ContainerSet;

/** Why a release is the one that runs. */
export const ROLES = ['wanted', 'last-good', 'offline', 'fallback'] as const;
export type Role = (typeof ROLES)[number];

/** Without the tag that an image may carry for policies to ask about. */
export function withoutTag(image: string): string {
  return pinnedName(parsePinnedImage(image));
}

/** That of the main container. */
export function imageOf(release: Release): string {
  return withoutTag(mainContainer(release).image);
}

export function imagesOf(release: Release | undefined): string[] {
  return release ? [...new Set(containersOf(release).map(({ image }) => withoutTag(image)))] : [];
}

/** What an event says of a container. One that is alone goes without its name. */
export function detailsOf(
  release: Release,
  { name, image }: Pick<Container, 'name' | 'image'> = mainContainer(release),
): { readonly image: string; readonly container?: string } {
  return { image: withoutTag(image), ...(isSet(release) && { container: name }) };
}

/** A release that does its work once, rather than serves. */
export function isJob(release: Release): boolean {
  return leadingContainers(release).every(({ settings }) => settings.restart === 'never');
}

/** Spelling, units, tags and the order of keys and sets aside, so that reformatting restarts nothing. */
export function isSameRelease(a: Release | undefined, b: Release | undefined): boolean {
  return a !== undefined && b !== undefined && meaningOfRelease(a) === meaningOfRelease(b);
}

export function isSameContainer(a: Container, b: Container): boolean {
  return meaningOfContainer(a) === meaningOfContainer(b);
}

/** Releases are compared at every look at the containers. */
const meanings = new WeakMap<Release, string>();

export function meaningOfRelease(release: Release): string {
  const meaning = meanings.get(release) ?? containersOf(release).map(meaningOfContainer).sort().join();
  meanings.set(release, meaning);
  return meaning;
}

function meaningOfContainer({ name, image, settings }: Container): string {
  return `${name} ${withoutTag(image)} ${meaningOf(settings)}`;
}

function meaningOf(container: ContainerSettings): string {
  const { ports, volumes, capabilities, memory, stopTimeout, shmSize, devices = [], healthCheck } = container;
  const {
    files = {},
    labels = {},
    ulimits = {},
    extraHosts = {},
    init = false,
    dependsOn = [],
    aliases = [],
  } = container;
  const asSet = (items: readonly unknown[]): string[] => [...new Set(items.map(canonicalJson))].sort();
  const asCapabilities = (names: readonly string[]): string[] =>
    asSet(names.map((name) => name.toUpperCase().replace(/^CAP_/, '')));
  return canonicalJson({
    ...container,
    ports: asSet(ports.map(parsePort)),
    volumes: asSet(
      volumes.map(({ tmpfs, ...rest }) => ({ ...rest, tmpfs: tmpfs && [tmpfs.size && toBytes(tmpfs.size)] })),
    ),
    capabilities: [asCapabilities(capabilities.add), asCapabilities(capabilities.drop)],
    memory: memory && toBytes(memory),
    stopTimeout: toMs(stopTimeout),
    shmSize: shmSize && toBytes(shmSize),
    devices: asSet(devices.map(parseDevice)),
    files: asSet(
      Object.entries(files).map(([path, { mode = '444', ...file }]) => [path, file, Number.parseInt(mode, 8)]),
    ),
    healthCheck: healthCheck && meaningOfCheck(healthCheck),
    labels,
    ulimits,
    extraHosts,
    init,
    dependsOn: asSet(dependsOn),
    aliases: asSet(aliases),
  });
}

function meaningOfCheck({ interval, timeout, startPeriod, restartAfter, ...check }: HealthCheck): unknown {
  return [check, [interval, timeout, startPeriod, restartAfter].map((time) => time && toMs(time))];
}
