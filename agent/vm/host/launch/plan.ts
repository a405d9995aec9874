/** What a rollout does with each container of the new release: keeps it, replaces it, or starts it beside the old. */
import { containersOf, inStartOrder, isSet, type Container } from '../../../config/containers.ts';
import { canOverlap } from '../../../config/overlap.ts';
import type { ContainerState, Preparation, Workload } from '../../gate/host-interface.ts';
import { isSameContainer } from '../../gate/release.ts';
import { inPhase } from '../../gate/workload.ts';
import type { Entry } from '../admission-file.ts';

export interface Planned extends Container {
  /** The container that is there already, and stays as it is. */
  readonly kept: Entry | undefined;
  readonly isOnPrivateNetwork: boolean;
  readonly isForwarded: boolean;
  readonly isOverlapping: boolean;
}

export interface Plan {
  readonly containers: readonly Planned[];
  readonly whyNotOverlapping?: string;
}

/** `entries` are those of `current`. */
export function planRollout(
  { release, config, mayOverlap }: Preparation,
  current: Workload | undefined,
  entries: readonly Entry[],
): Plan {
  const all = inStartOrder(containersOf(release));
  const needsNeighbours = ({ settings }: Container): boolean => settings.network === 'bridge' && isSet(release);
  const isForwarded = ({ settings }: Container): boolean => config.rollout === 'overlap' && canOverlap(settings);
  const findKept = (container: Container): Entry | undefined => {
    const entry = entries.find(({ name }) => name === container.name);
    const isFit = inPhase(current, 'running', 'finished').some((each) => isSameContainer(each, container));
    return isFit && (entry?.address !== undefined || !needsNeighbours(container)) ? entry : undefined;
  };
  const changed = all.filter((container) => findKept(container) === undefined);
  const leaving = inPhase(current, 'running').filter(
    ({ name }) => !all.some((each) => each.name === name && findKept(each)),
  );

  const hasClients = mayOverlap && leaving.some(({ settings }) => settings.ports.length > 0);
  const beside = hasClients
    ? inStartOrder(all, changed.filter(isForwarded)).filter((each) => changed.includes(each))
    : [];
  const obstacle = beside.find((container) => !isForwarded(container) && !canRunBeside(container, leaving));
  const whyNotOverlapping = obstacle
    ? `they depend on ${obstacle.name}, which has changed too and cannot run beside the old ones`
    : whyAddressMustStay(
        beside.filter(isForwarded),
        all.filter((each) => !changed.includes(each)),
      );
  return {
    containers: all.map((container) => ({
      ...container,
      kept: findKept(container),
      isOnPrivateNetwork: needsNeighbours(container) || isForwarded(container),
      isForwarded: isForwarded(container),
      isOverlapping: whyNotOverlapping === undefined && beside.includes(container),
    })),
    whyNotOverlapping,
  };
}

/**
 * A server that overlaps has a new address, and shares its name with the old one before it is healthy. A proxy in front
 * of it, such as nginx, may have looked the name up only once, and would then reach nothing for good.
 */
function whyAddressMustStay(servers: readonly Container[], staying: readonly Container[]): string | undefined {
  for (const { name, settings } of staying.filter((each) => each.settings.ports.length > 0)) {
    const behind = servers.find((server) => settings.dependsOn?.includes(server.name));
    if (behind) return `${name} stays, and may pass its requests on to the address that ${behind.name} has now`;
  }
  return undefined;
}

/** For a dependency with no ports to hand over. A server that writes to a volume may be the old one under a new name. */
function canRunBeside({ name, settings }: Container, leaving: readonly ContainerState[]): boolean {
  const writesData = settings.volumes.some(({ tmpfs, readOnly }) => !tmpfs && !readOnly);
  const isAlone = settings.ports.length === 0 && !leaving.some((old) => old.name === name);
  return isAlone && (settings.restart === 'never' || !(writesData || settings.network === 'host'));
}
