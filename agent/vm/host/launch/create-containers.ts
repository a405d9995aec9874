/** Creates the containers that a plan does not keep. None is started. */
import { forContainer } from '../../gate/container-failure.ts';
import type { Created, Preparation, Secrets } from '../../gate/host-interface.ts';
import { detailsOf, withoutTag } from '../../gate/release.ts';
import type { Entry } from '../admission-file.ts';
import { freeAddress, type Subnet } from '../network/private-network.ts';
import { provide, type Needs } from '../provide.ts';
import { create, remove } from './container-calls.ts';
import { INCOMING } from './names.ts';
import type { LauncherParts } from './parts.ts';
import type { Plan, Planned } from './plan.ts';

interface Order extends Pick<Preparation, 'release' | 'config'> {
  readonly plan: Plan;
  readonly secrets: Secrets;
  /** Of the containers that serve. */
  readonly entries: readonly Entry[];
}

export async function createContainers(
  parts: LauncherParts,
  { release, plan, config, secrets, entries }: Order,
  signal: AbortSignal,
): Promise<Created[]> {
  const subnet = await prepareNetwork(
    parts,
    plan.containers.filter(({ kept }) => kept === undefined),
  );
  const created: Created[] = [];
  for (const container of plan.containers) {
    const { name, settings, kept, isOnPrivateNetwork, isForwarded, isOverlapping } = container;
    if (kept) {
      const { containerId, filesId, address } = kept;
      created.push({ name, containerId, filesId, address, isForwarded: kept.isForwarded });
      continue;
    }
    const address = subnet && isOnPrivateNetwork ? chooseAddress(container, subnet, entries, created) : undefined;
    const placement = { name, address, isForwarded };
    const needs = { image: withoutTag(container.image), settings, placement, config, secrets };
    const made = await forContainer(detailsOf(release, container), createOne(parts, needs, signal));
    created.push({ ...made, isOverlapping });
  }
  return created;
}

async function createOne(parts: LauncherParts, needs: Needs, signal: AbortSignal): Promise<Created> {
  const { settings, placement } = needs;
  const name = INCOMING.container(placement.name);
  const { spec, filesId } = await provide(parts, needs, signal);
  await remove(parts, name);
  await parts.firewall.admit({ settings, address: placement.address });
  return { ...placement, containerId: await create(parts, name, spec), filesId };
}

async function prepareNetwork(
  { network, forwarding }: LauncherParts,
  containers: readonly Planned[],
): Promise<Subnet | undefined> {
  if (!containers.some(({ isOnPrivateNetwork }) => isOnPrivateNetwork)) return undefined;
  const subnet = await network.findOrCreate();
  if (containers.some(({ isForwarded }) => isForwarded)) await forwarding.prepare(subnet);
  return subnet;
}

/** A container that is stopped and replaced leaves its address to the next, since neighbours may remember it. */
function chooseAddress(
  { name, isOverlapping }: Planned,
  subnet: Subnet,
  entries: readonly Entry[],
  created: readonly Created[],
): string {
  const inherited = isOverlapping ? undefined : entries.find((each) => each.name === name)?.address;
  const isInSubnet = inherited?.startsWith(subnet.range.replace(/\d+\/\d+$/, ''));
  return inherited && isInSubnet
    ? inherited
    : freeAddress(
        subnet,
        [...entries, ...created].map(({ address }) => address),
      );
}
