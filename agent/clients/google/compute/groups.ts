/** Managed instance groups, zonal and regional, and the templates that they make VMs from. */
import * as z from 'zod';
import { linkedName, resourceId, type ComputeApi } from './api.ts';
import { metadataReply, type InstanceName, type Metadata } from './instances.ts';

export interface Template {
  readonly project: string;
  /** Undefined for a global one. */
  readonly region: string | undefined;
  readonly name: string;
}

export interface Group {
  readonly name: string;
  /** One of these two is set. */
  readonly zone?: string;
  readonly region?: string;
  readonly templates: readonly Template[];
  /** Its all-instances configuration, which every VM that it makes gets over the template's. */
  readonly metadata: Metadata;
  /** Whether it applies a change of its configuration to existing VMs by itself. */
  readonly isProactive: boolean;
  /** The least that it then does to each: REFRESH, RESTART or REPLACE. */
  readonly minimalAction: string;
}

const TEMPLATE_URL = /projects\/([\w.:-]+)\/(?:global|regions\/([a-z0-9-]+))\/instanceTemplates\/([a-z0-9-]+)$/;
const INSTANCE_URL = /zones\/([a-z0-9-]+)\/instances\/([a-z0-9-]+)$/;

const templateUrl = z.string().regex(TEMPLATE_URL);

function toTemplate(url: string): Template {
  const [, project = '', region, name = ''] = TEMPLATE_URL.exec(url) ?? [];
  return { project, region, name };
}

const groupReply = z
  .object({
    name: resourceId,
    zone: linkedName.optional(),
    region: linkedName.optional(),
    instanceTemplate: templateUrl.optional(),
    versions: z.array(z.object({ instanceTemplate: templateUrl })).default([]),
    allInstancesConfig: z
      .object({ properties: z.object({ metadata: z.record(z.string(), z.string()).optional() }).optional() })
      .optional(),
    updatePolicy: z.object({ type: z.string().optional(), minimalAction: z.string().default('REPLACE') }).prefault({}),
  })
  .transform(({ instanceTemplate, versions, allInstancesConfig, updatePolicy, ...place }): Group => {
    const urls = versions.length > 0 ? versions.map((version) => version.instanceTemplate) : [instanceTemplate];
    return {
      ...place,
      templates: urls.filter((url) => url !== undefined).map(toTemplate),
      metadata: allInstancesConfig?.properties?.metadata ?? {},
      isProactive: updatePolicy.type === 'PROACTIVE',
      minimalAction: updatePolicy.minimalAction,
    };
  });

const groupsReply = z
  .object({
    kind: z.literal('compute#instanceGroupManagerAggregatedList'),
    items: z.record(z.string(), z.object({ instanceGroupManagers: z.array(groupReply).default([]) })).default({}),
    nextPageToken: z.string().optional(),
  })
  .transform(({ items, nextPageToken }) => ({
    items: Object.values(items).flatMap(({ instanceGroupManagers }) => instanceGroupManagers),
    nextPageToken,
  }));

const membersReply = z
  .object({
    managedInstances: z.array(z.object({ instance: z.string().default('') })).default([]),
    nextPageToken: z.string().optional(),
  })
  .transform(({ managedInstances, nextPageToken }) => ({
    items: managedInstances.flatMap(({ instance }): InstanceName[] => {
      const [, zone, name] = INSTANCE_URL.exec(instance) ?? [];
      return zone === undefined || name === undefined ? [] : [{ zone, name }];
    }),
    nextPageToken,
  }));

export function listGroups(compute: ComputeApi): Promise<Group[]> {
  return compute.list(compute.purpose('list the managed instance groups'), groupsReply, (api, paging) =>
    api.instanceGroupManagers.aggregatedList({ project: compute.project, ...paging }),
  );
}

/** Some of them may not exist yet. */
export function listMembers(compute: ComputeApi, { name, zone, region }: Group): Promise<InstanceName[]> {
  const query = { project: compute.project, instanceGroupManager: name };
  return compute.list(compute.purpose(`list the VMs of the group ${name}`), membersReply, (api, paging) =>
    zone === undefined
      ? api.regionInstanceGroupManagers.listManagedInstances({ ...query, region, ...paging })
      : api.instanceGroupManagers.listManagedInstances({ ...query, zone, ...paging }),
  );
}

export async function readTemplateMetadata(compute: ComputeApi, template: Template): Promise<Metadata> {
  const { project, region, name: instanceTemplate } = template;
  const purpose = { ...compute.purpose(`read the template ${instanceTemplate}`), resource: `projects/${project}` };
  const reply = z.object({ properties: z.object({ metadata: metadataReply }) });
  const { properties } = await compute.call('read', purpose, reply, (api) =>
    region === undefined
      ? api.instanceTemplates.get({ project, instanceTemplate })
      : api.regionInstanceTemplates.get({ project, region, instanceTemplate }),
  );
  return properties.metadata.values;
}

/** A merge patch of the all-instances configuration: other keys stay as they are, and null removes one. */
export function patchGroupMetadata(
  compute: ComputeApi,
  { name, zone, region }: Group,
  changes: Readonly<Record<string, string | null>>,
): Promise<'done' | 'conflict'> {
  // The library's types leave out the null.
  const requestBody = { allInstancesConfig: { properties: { metadata: changes as Metadata } } };
  const query = { project: compute.project, instanceGroupManager: name, requestBody };
  return compute.change(compute.purpose(`change the group ${name}`, 'roles/compute.instanceAdmin.v1'), (api) =>
    zone === undefined
      ? api.regionInstanceGroupManagers.patch({ ...query, region })
      : api.instanceGroupManagers.patch({ ...query, zone }),
  );
}
