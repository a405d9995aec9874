/** Finds the VMs that a command is about. Filters are applied here, so nothing that a user types goes into a query. */
import { InvalidInput } from '../../base/errors.ts';
import { suggest } from '../../base/input/fields.ts';
import { listSome, quote } from '../../base/text.ts';
import type { ComputeApi } from '../../clients/google/compute/api.ts';
import { listGroups, listMembers, type Group } from '../../clients/google/compute/groups.ts';
import { listInstances, readProjectMetadata } from '../../clients/google/compute/instances.ts';
import type { Instance, InstanceName, Metadata } from '../../clients/google/compute/instances.ts';
import { idOf } from './vm.ts';

/** A VM must fit every part that is given. */
export interface Selection {
  readonly names: readonly string[];
  /** Without a value, the label only has to be there. */
  readonly labels: readonly { readonly key: string; readonly value?: string }[];
  readonly zone?: string;
  readonly group?: string;
}

export interface ManagedGroup {
  readonly group: Group;
  readonly members: readonly InstanceName[];
}

export interface Found {
  readonly instances: readonly Instance[];
  /** Every VM that was listed, selected or not. */
  readonly listed: readonly Instance[];
  readonly projectMetadata: Metadata;
  readonly namedGroup: ManagedGroup | undefined;
}

export async function findSelected(compute: ComputeApi, selection: Selection): Promise<Found> {
  const { names, labels, zone } = selection;
  // Alone, so that a wrong project or a missing role always gives the same message.
  const listed = await listInstances(compute, zone);
  const projectMetadata = await readProjectMetadata(compute);
  const namedGroup = selection.group === undefined ? undefined : await findGroup(compute, selection.group, zone);
  const members = namedGroup && new Set(namedGroup.members.map(idOf));
  const hasLabels = ({ labels: own }: Instance): boolean =>
    labels.every(({ key, value }) => Object.hasOwn(own, key) && (value === undefined || own[key] === value));
  const fitting = listed.filter((instance) => hasLabels(instance) && (members?.has(idOf(instance)) ?? true));

  const fittingNames = fitting.map(({ name }) => name);
  const missing = names.find((name) => !fittingNames.includes(name));
  if (missing !== undefined) {
    const hint = hintFor(missing, fittingNames, 'For a managed instance group, pass --group.');
    throw new InvalidInput(`There is no VM ${quote(missing)} ${describeSelection(compute, selection)}. ${hint}`);
  }
  const instances = fitting.filter(({ name }) => names.length === 0 || names.includes(name));
  return { instances: instances.sort(byName), listed, projectMetadata, namedGroup };
}

/** Completes "There is no VM ...". */
export function describeSelection({ project }: ComputeApi, { labels, zone, group }: Selection): string {
  const written = labels.map(({ key, value }) => (value === undefined ? key : `${key}=${value}`));
  return [
    ...(labels.length > 0 ? [`with the label ${written.join(' and ')}`] : []),
    ...(group === undefined ? [] : [`in the group ${group}`]),
    ...(zone === undefined ? [] : [`in ${zone}`]),
    `in the project ${project}`,
  ].join(' ');
}

/** The groups that these VMs may belong to. One that has been abandoned still says who created it. */
export async function findGroupsOf(compute: ComputeApi, instances: readonly Instance[]): Promise<ManagedGroup[]> {
  const creators = instances.map(({ metadata }) => /\/instanceGroupManagers\/(.+)$/.exec(metadata['created-by'] ?? ''));
  const names = new Set(creators.flatMap((match) => match?.[1] ?? []));
  const groups = names.size === 0 ? [] : (await listGroups(compute)).filter(({ name }) => names.has(name));
  return Promise.all(groups.map(async (group) => ({ group, members: await listMembers(compute, group) })));
}

async function findGroup(compute: ComputeApi, name: string, zone: string | undefined): Promise<ManagedGroup> {
  const all = await listGroups(compute);
  const isInZone = (group: Group): boolean =>
    zone === undefined || group.zone === zone || group.region === zone.replace(/-[^-]+$/, '');
  const [group, ...others] = all.filter((each) => each.name === name && isInZone(each));
  if (group === undefined) {
    const names = all.filter(isInZone).map((each) => each.name);
    const hint = hintFor(name, names, 'See: gcloud compute instance-groups managed list');
    throw new InvalidInput(`There is no managed instance group ${quote(name)} in ${zone ?? compute.project}. ${hint}`);
  }
  if (others.length > 0) {
    const places = listSome([group, ...others].map((each) => each.zone ?? each.region ?? ''));
    throw new InvalidInput(`There are groups called ${name} in ${places}. Choose with --zone, or select by --label.`);
  }
  return { group, members: await listMembers(compute, group) };
}

function hintFor(name: string, known: readonly string[], otherwise: string): string {
  const hint = suggest(name, known);
  return hint.startsWith('Did you mean') ? hint : otherwise;
}

function byName(a: Instance, b: Instance): number {
  return a.name.localeCompare(b.name, 'en', { numeric: true }) || a.zone.localeCompare(b.zone, 'en');
}
