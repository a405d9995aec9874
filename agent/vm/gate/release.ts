import { parsePinnedImage, pinnedName } from '../../base/image-names/reference.ts';
import { toMs } from '../../base/input/duration.ts';
import { canonicalJson } from '../../base/json.ts';
import { toBytes } from '../../config/container-fields.ts';
import type { ContainerSettings } from '../../config/container.ts';
import { parseDevice } from '../../config/devices.ts';
import type { HealthCheck } from '../../config/health-check.ts';
import { parsePort } from '../../config/ports.ts';

/** An image with the settings that it runs under. A rollout, and a rollback, changes both together. */
export interface Release {
  /** Pinned by digest. It may carry a tag, which policies can ask about. */
  readonly image: string;
  readonly container: ContainerSettings;
}

/** Why a release is the one that runs. */
export const ROLES = ['wanted', 'last-good', 'offline', 'fallback'] as const;
export type Role = (typeof ROLES)[number];

export function imageOf(release: Pick<Release, 'image'>): string {
  return pinnedName(parsePinnedImage(release.image));
}

/** Spelling, units, tags and the order of keys and sets aside, so that reformatting restarts nothing. */
export function isSameRelease(a: Release | undefined, b: Release | undefined): boolean {
  if (a === undefined || b === undefined) return false;
  return imageOf(a) === imageOf(b) && meaningOf(a.container) === meaningOf(b.container);
}

function meaningOf(container: ContainerSettings): string {
  const { ports, volumes, capabilities, memory, stopTimeout, shmSize, devices = [], healthCheck } = container;
  const { files = {}, labels = {}, ulimits = {}, extraHosts = {}, init = false } = container;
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
  });
}

function meaningOfCheck({ interval, timeout, startPeriod, restartAfter, ...check }: HealthCheck): unknown {
  return [check, [interval, timeout, startPeriod, restartAfter].map((time) => time && toMs(time))];
}
