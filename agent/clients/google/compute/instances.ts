/** VMs, their metadata and their guest attributes. */
import * as z from 'zod';
import { Failure } from '../../../base/errors.ts';
import { listSome } from '../../../base/text.ts';
import { isNotReady, linkedName, resourceId, type ComputeApi } from './api.ts';

export type Metadata = Readonly<Record<string, string>>;

export interface InstanceName {
  readonly name: string;
  readonly zone: string;
}

export interface Instance extends InstanceName {
  /** Compute Engine's word, such as RUNNING or TERMINATED. */
  readonly status: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly metadata: Metadata;
  /** Of the metadata. A write must name it, and is refused if it has changed. */
  readonly fingerprint: string;
  readonly internalAddress: string | undefined;
  readonly externalAddress: string | undefined;
}

export const metadataReply = z
  .object({
    fingerprint: z.string().default(''),
    items: z.array(z.object({ key: z.string(), value: z.string().default('') })).default([]),
  })
  .prefault({})
  .transform(({ fingerprint, items }) => ({
    fingerprint,
    values: Object.fromEntries(items.map(({ key, value }) => [key, value])),
  }));

const networkInterface = z.object({
  networkIP: z.string().optional(),
  accessConfigs: z.array(z.object({ natIP: z.string().optional() })).default([]),
});

const instanceReply = z
  .object({
    name: resourceId,
    zone: linkedName,
    status: z.string(),
    labels: z.record(z.string(), z.string()).default({}),
    metadata: metadataReply,
    networkInterfaces: z.array(networkInterface).default([]),
  })
  .transform(({ metadata, networkInterfaces: [first], ...rest }): Instance => ({
    ...rest,
    metadata: metadata.values,
    fingerprint: metadata.fingerprint,
    internalAddress: first?.networkIP,
    externalAddress: first?.accessConfigs[0]?.natIP,
  }));

const zoneListReply = z.object({
  kind: z.literal('compute#instanceList'),
  items: z.array(instanceReply).default([]),
  nextPageToken: z.string().optional(),
});

const projectListReply = z
  .object({
    kind: z.literal('compute#instanceAggregatedList'),
    items: z.record(z.string(), z.object({ instances: z.array(instanceReply).default([]) })).default({}),
    unreachables: z.array(z.string()).default([]),
    nextPageToken: z.string().optional(),
  })
  .transform(({ items, unreachables, nextPageToken }) => {
    // A fleet that lacks a zone must not pass for the whole.
    if (unreachables.length > 0) {
      throw new Failure('unavailable', `Compute Engine cannot list the VMs of ${listSome(unreachables)}.`, {
        remedy: 'Try again, or name one zone with --zone.',
      });
    }
    return { items: Object.values(items).flatMap(({ instances }) => instances), nextPageToken };
  });

const attributesReply = z.object({
  queryValue: z
    .object({ items: z.array(z.object({ namespace: z.string(), key: z.string(), value: z.string() })).default([]) })
    .prefault({}),
});

export function listInstances(compute: ComputeApi, zone?: string): Promise<Instance[]> {
  const { project } = compute;
  if (zone === undefined) {
    return compute.list(compute.purpose('list the VMs'), projectListReply, ({ instances }, paging) =>
      instances.aggregatedList({ project, ...paging }),
    );
  }
  return compute.list(compute.purpose(`list the VMs of ${zone}`), zoneListReply, ({ instances }, paging) =>
    instances.list({ project, zone, ...paging }),
  );
}

/** Undefined if there is none of that name. */
export function findInstance(compute: ComputeApi, { name, zone }: InstanceName): Promise<Instance | undefined> {
  const query = { project: compute.project, zone, instance: name };
  const purpose = compute.purpose(`read the VM ${name}`);
  return compute.call('read', purpose, instanceReply, (api) => api.instances.get(query)).catch(ignoreNotFound);
}

/** Replaces all of the metadata, unless it has changed since `instance` was read. */
export function setMetadata(compute: ComputeApi, instance: Instance, values: Metadata): Promise<'done' | 'conflict'> {
  const { name, zone, fingerprint } = instance;
  const requestBody = { fingerprint, items: Object.entries(values).map(([key, value]) => ({ key, value })) };
  const roles = "roles/compute.instanceAdmin.v1 (and roles/iam.serviceAccountUser for the VM's own account)";
  return compute.change(compute.purpose(`set the metadata of ${name}`, roles), (api) =>
    api.instances.setMetadata({ project: compute.project, zone, instance: name, requestBody }),
  );
}

export async function readProjectMetadata(compute: ComputeApi): Promise<Metadata> {
  const reply = z.object({ kind: z.literal('compute#project'), commonInstanceMetadata: metadataReply });
  const { commonInstanceMetadata } = await compute.call('read', compute.purpose('read the metadata'), reply, (api) =>
    api.projects.get({ project: compute.project }),
  );
  return commonInstanceMetadata.values;
}

/** `path` is NAMESPACE/KEY. Undefined until the VM has written it. */
export async function readGuestAttribute(
  compute: ComputeApi,
  { name, zone }: InstanceName,
  path: string,
): Promise<string | undefined> {
  const query = { project: compute.project, zone, instance: name, queryPath: path };
  const purpose = compute.purpose(`read the guest attributes of ${name}`);
  const reply = await compute
    .call('read', purpose, attributesReply, (api) => api.instances.getGuestAttributes(query))
    .catch((error: unknown) => (isNotReady(error) ? undefined : ignoreNotFound(error)));
  return reply?.queryValue.items.find(({ namespace, key }) => `${namespace}/${key}` === path)?.value;
}

function ignoreNotFound(error: unknown): undefined {
  if (error instanceof Failure && error.reason === 'not-found') return undefined;
  throw error;
}
