/** Instance templates, and managed groups. A group makes a VM only when a test says so. */
import { jsonBody, type Json } from '../http.ts';
import { merge, type Instances } from './instances.ts';
import { byScope, checkMetadata, link, pageOf, toWire, valuesOf, ZONE } from './project.ts';
import type { Project, Values, WireMetadata } from './project.ts';

export interface Template extends Json {
  name: string;
  properties: { metadata?: WireMetadata; labels?: Values } & Json;
}

interface Group extends Json {
  name: string;
  selfLink: string;
  instanceTemplate: string;
  allInstancesConfig?: { properties: { metadata: Values } };
}

export interface NewGroup {
  name: string;
  /** zones/ZONE or regions/REGION. */
  scope?: string;
  /** The name of a global template. */
  template: string;
  updatePolicy?: { type: string; minimalAction?: string };
}

export function serveGroups(project: Project, instances: Instances) {
  const members = new Map<string, Set<string>>();
  const named = (name: string) => project.list<Group>('instanceGroupManagers').find((each) => each.name === name)!;
  const metadataOf = (group: Group): Values => group.allInstancesConfig?.properties.metadata ?? {};

  const templates = '((?:global|regions/[^/]+)/instanceTemplates';
  project.serve('write', 'POST', `${templates})`, (request, collection) => {
    const template = jsonBody<Template>(request);
    checkMetadata(template.properties.metadata);
    return project.operate('insert', project.insert(collection, { kind: 'compute#instanceTemplate', ...template }));
  });
  project.serve('read', 'GET', `${templates}/[^/]+)`, (_, path) => project.find(path));

  const one = '((?:zones|regions)/[^/]+/instanceGroupManagers/[^/]+)';
  project.serve('list', 'GET', 'aggregated/instanceGroupManagers', (request) => {
    const { items, nextPageToken } = pageOf(project.list('instanceGroupManagers'), request);
    const kind = 'compute#instanceGroupManagerAggregatedList';
    return { kind, items: byScope(items, 'instanceGroupManagers'), nextPageToken };
  });
  project.serve('read', 'GET', one, (_, path) => project.find(path));
  project.serve('list', 'POST', `${one}/listManagedInstances`, (request, path) => {
    const { items, nextPageToken } = pageOf([...(members.get(project.find<Group>(path).name) ?? [])], request);
    return { managedInstances: items.map((member) => ({ instance: link(member) })), nextPageToken };
  });
  project.serve('write', 'PATCH', one, (request, path) => {
    const group = project.find<Group>(path);
    const metadata = merge(metadataOf(group), metadataOf(jsonBody<Group>(request)));
    return project.operate('patch', path, () => (group.allInstancesConfig = { properties: { metadata } }));
  });

  return {
    addTemplate: (name: string, metadata: Values, labels?: Values): void =>
      void project.insert('global/instanceTemplates', { name, properties: { metadata: toWire(metadata), labels } }),
    template: (name: string) => project.list<Template>('instanceTemplates').find((each) => each.name === name),
    addGroup({ scope = `zones/${ZONE}`, template, ...rest }: NewGroup): void {
      const instanceTemplate = link(`global/instanceTemplates/${template}`);
      const place = { [scope.startsWith('zones/') ? 'zone' : 'region']: link(scope) };
      const versions = [{ instanceTemplate }];
      project.insert(`${scope}/instanceGroupManagers`, { ...rest, ...place, instanceTemplate, versions });
      members.set(rest.name, new Set());
    },
    /** The group's all-instances configuration. */
    groupMetadata: (name: string): Values => metadataOf(named(name)),
    /** Has the group make a VM, or make it anew, from its template and its all-instances configuration. */
    createMember(groupName: string, name: string, zone = ZONE): void {
      const group = named(groupName);
      const { properties } = project.find<Template>(group.instanceTemplate.replace(link(''), ''));
      const createdBy = group.selfLink.replace(link(''), 'projects/123456789012/');
      const metadata = { ...valuesOf(properties.metadata), ...metadataOf(group), 'created-by': createdBy };
      if (instances.controls.instance(name)) instances.controls.deleteInstance(name);
      members.get(groupName)!.add(instances.create(zone, { ...properties, name, metadata: toWire(metadata) }));
    },
  };
}
