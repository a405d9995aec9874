/** Reads how each selected VM stands before the deploy. */
import { InvalidInput } from '../../../base/errors.ts';
import type { PinnedImage } from '../../../base/image-names/reference.ts';
import { toMs } from '../../../base/input/duration.ts';
import { listSome } from '../../../base/text.ts';
import type { ComputeApi } from '../../../clients/google/compute/api.ts';
import type { Instance, Metadata } from '../../../clients/google/compute/instances.ts';
import { imageKey } from '../../../config/metadata.ts';
import { configSchema, type Config } from '../../../config/schema.ts';
import { readPublishedStatus } from '../published-status.ts';
import type { Found, Selection } from '../selection.ts';
import { configuredImages, hasGuestAttributes, mentionsBootgate, readConfig } from '../vm.ts';
import { chooseContainers, type Target } from './target.ts';

export type Candidate = Omit<Target, 'containers' | 'keys'> & { readonly config: Config | undefined };

/** The selected VMs that run bootgate. */
export async function findCandidates(compute: ComputeApi, found: Found, selection: Selection): Promise<Candidate[]> {
  for (const name of selection.names) {
    const zones = found.instances.filter((each) => each.name === name).map(({ zone }) => zone);
    if (zones.length > 1) throw new InvalidInput(`There are VMs called ${name} in ${listSome(zones)}. Pass --zone.`);
  }
  const all = await Promise.all(found.instances.map((each) => survey(compute, each, found.projectMetadata)));
  // A group's newest VMs may have had no time to show it.
  if (selection.group !== undefined) return all;
  const gated = all.filter(({ instance, status }) => status !== undefined || mentionsBootgate(instance));
  const other = selection.names.length > 0 ? all.find((each) => !gated.includes(each)) : undefined;
  if (other === undefined) return gated;
  throw new InvalidInput(
    `${other.instance.name} shows no sign of bootgate, in its metadata or in its guest attributes. ` +
      'To move a VM over from konlet, see: bootgate migrate --help',
  );
}

export async function survey(compute: ComputeApi, instance: Instance, project: Metadata): Promise<Candidate> {
  const attributes = { instance: instance.metadata, project };
  const status = hasGuestAttributes(attributes) ? await readPublishedStatus(compute, instance) : undefined;
  const config = await readConfig(attributes);
  const rolloutWindowMs = toMs((config ?? configSchema.parse({})).rolloutWindow);
  return { instance, attributes, status, config, images: configuredImages(config, status), rolloutWindowMs };
}

export function toTarget({ config, ...vm }: Candidate, image: PinnedImage, named: readonly string[]): Target {
  const containers = chooseContainers(vm.instance.name, vm.images, image, named);
  return { ...vm, containers, keys: containers.map((name) => imageKey(name, config)) };
}
