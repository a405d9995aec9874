/**
 * A managed group gets the digest last, once its VMs have proved it. Until then it recreates a VM with the old one,
 * and so never spreads a bad image, nor rolls one out past the waves by itself.
 */
import { Failure } from '../../../base/errors.ts';
import { formatReference, type PinnedImage } from '../../../base/image-names/reference.ts';
import type { ComputeApi } from '../../../clients/google/compute/api.ts';
import { listMembers, patchGroupMetadata, readTemplateMetadata } from '../../../clients/google/compute/groups.ts';
import type { Group } from '../../../clients/google/compute/groups.ts';
import { listInstances, type InstanceName, type Metadata } from '../../../clients/google/compute/instances.ts';
import { imageKey } from '../../../config/metadata.ts';
import { findGroupsOf, type Found, type Selection } from '../selection.ts';
import { configuredImages, idOf, readConfig } from '../vm.ts';
import { survey } from './survey.ts';
import { chooseContainers, imageMetadata, isImage, type Target } from './target.ts';
import type { Subject } from './verification.ts';

export interface GroupChange {
  readonly group: Group;
  readonly containers: readonly string[];
  readonly metadata: Metadata;
  /** What a VM that it makes will be configured with. */
  readonly templates: readonly Subject[];
}

type Request = Selection & { readonly containers: readonly string[] };

/** A group is changed when all of its VMs are selected, unless they were picked by name. */
export async function planGroups(
  compute: ComputeApi,
  found: Found,
  targets: readonly Target[],
  image: PinnedImage,
  request: Request,
): Promise<{ groups: GroupChange[]; warnings: string[] }> {
  const instances = targets.map(({ instance }) => instance);
  const [selected, listed] = [new Set(instances.map(idOf)), new Set(found.listed.map(idOf))];
  const isYetToBeMade = (member: InstanceName): boolean =>
    !listed.has(idOf(member)) && (request.zone ?? member.zone) === member.zone;
  const groups: GroupChange[] = [];
  const warnings: string[] = [];
  for (const { group, members } of found.namedGroup ? [found.namedGroup] : await findGroupsOf(compute, instances)) {
    const ids = new Set(members.map(idOf));
    const sample = targets.find(({ instance }) => ids.has(idOf(instance)));
    if (sample === undefined && found.namedGroup === undefined) continue;
    if (request.names.length > 0 || !members.every((each) => selected.has(idOf(each)) || isYetToBeMade(each))) {
      warnings.push(
        `The group ${group.name} is not changed, so a VM that it recreates loses the image. ` +
          `To change it, select it with --group ${group.name} and nothing else.`,
      );
      continue;
    }
    groups.push(await planGroup(compute, group, found.projectMetadata, sample, image, request));
    if (group.isProactive && group.minimalAction !== 'REFRESH' && group.minimalAction !== 'NONE') {
      warnings.push(
        `The group ${group.name} updates proactively, and may ${group.minimalAction.toLowerCase()} its VMs once it has ` +
          'the image. To spare them that, set its --update-policy-minimal-action to refresh.',
      );
    }
  }
  return { groups, warnings };
}

async function planGroup(
  compute: ComputeApi,
  group: Group,
  project: Metadata,
  sample: Target | undefined,
  image: PinnedImage,
  request: Request,
): Promise<GroupChange> {
  const all = await Promise.all(
    group.templates.map(async (template) => ({
      name: `the template ${template.name}`,
      instance: { ...(await readTemplateMetadata(compute, template)), ...group.metadata },
    })),
  );
  const config = await readConfig({ instance: all[0]?.instance ?? {}, project });
  const images = configuredImages(config, sample?.status);
  const containers = chooseContainers(
    `The group ${group.name}`,
    images,
    image,
    sample?.containers ?? request.containers,
  );
  const keys = containers.map((name) => imageKey(name, config));
  const metadata = imageMetadata(keys, formatReference(image));
  const templates = all.map(({ name, instance }) => ({
    name,
    attributes: { instance: { ...instance, ...metadata }, project },
    isSealed: sample?.status?.sealed,
  }));
  return { group, containers, metadata, templates };
}

export async function changeGroup(compute: ComputeApi, { group, metadata }: GroupChange): Promise<void> {
  if (Object.entries(metadata).every(([key, value]) => group.metadata[key] === value)) return;
  if ((await patchGroupMetadata(compute, group, metadata)) === 'done') return;
  throw new Failure('request-refused', `The group ${group.name} is busy with another change.`, {
    remedy: 'Run the same command again.',
  });
}

/** The VMs that these groups made with the old image while the deploy was under way. */
export async function findLatecomers(
  compute: ComputeApi,
  changes: readonly GroupChange[],
  image: PinnedImage,
): Promise<Target[]> {
  const instances = changes.length > 0 ? await listInstances(compute) : [];
  const late: Target[] = [];
  for (const { group, containers, metadata, templates } of changes) {
    const ids = new Set((await listMembers(compute, group)).map(idOf));
    for (const instance of instances.filter((each) => ids.has(idOf(each)))) {
      const keys = Object.keys(metadata);
      if (keys.every((key) => isImage(instance.metadata[key], image))) continue;
      late.push({ ...(await survey(compute, instance, templates[0]?.attributes.project ?? {})), containers, keys });
    }
  }
  return late;
}
