/** VMs: creating, listing, their metadata and their guest attributes. */
import { ApiError, jsonBody, type Json } from '../http.ts';
import { byScope, checkMetadata, link, pageOf, toWire, valuesOf, ZONE } from './project.ts';
import type { Project, Values, WireMetadata } from './project.ts';

/** As the API shows it: what was posted, and what Compute Engine adds. */
export interface Instance extends Json {
  name: string;
  zone: string;
  selfLink: string;
  status: string;
  metadata: WireMetadata;
  labels?: Values;
  tags?: { items?: string[] };
  serviceAccounts?: { email: string; scopes: string[] }[];
  networkInterfaces: { networkIP?: string; accessConfigs?: { natIP?: string }[] }[];
}

export interface NewInstance {
  name: string;
  zone?: string;
  status?: string;
  labels?: Values;
  metadata?: Values;
}

/** The stand-in metadata server, which one VM can be connected to. */
export interface MetadataServer {
  setMetadata: (values: Record<string, string | null>, level?: 'instance' | 'project') => void;
  guestAttributes: () => Values;
}

export function merge(values: Values, changes: Record<string, string | null>): Values {
  return Object.fromEntries(
    Object.entries({ ...values, ...changes }).filter((entry): entry is [string, string] => entry[1] !== null),
  );
}

export class Instances {
  readonly #project: Project;
  readonly #server: MetadataServer;
  readonly #guestAttributes = new Map<string, Values>();
  readonly #changed = new Map<string, Values>();
  #connected: { name: string; served: Values } | undefined;

  constructor(project: Project, server: MetadataServer) {
    this.#project = project;
    this.#server = server;
    const one = '(zones/[^/]+/instances/[^/]+)';
    project.serve('list', 'GET', 'aggregated/instances', (request) => {
      const { items, nextPageToken } = pageOf(project.list<Instance>('instances'), request);
      return { kind: 'compute#instanceAggregatedList', items: byScope(items, 'instances'), nextPageToken };
    });
    project.serve('list', 'GET', '(zones/[^/]+/)instances', (request, scope) => ({
      kind: 'compute#instanceList',
      ...pageOf(project.list('instances', scope), request),
    }));
    project.serve('write', 'POST', 'zones/([^/]+)/instances', (request, zone) =>
      project.operate('insert', this.create(zone, jsonBody(request))),
    );
    project.serve('read', 'GET', one, (_, path) => project.find(path));
    project.serve('write', 'POST', `${one}/setMetadata`, (request, path) => this.#setMetadata(path, jsonBody(request)));
    project.serve('read', 'GET', `${one}/getGuestAttributes`, ({ query }, path) =>
      this.#readAttributes(project.find(path), query.get('queryPath') ?? ''),
    );
  }

  create(zone: string, posted: Partial<Instance>): string {
    checkMetadata(posted.metadata);
    // Every VM is reached at loopback, which is where a disposable host serves.
    const networkInterfaces = (posted.networkInterfaces ?? [{}]).map((each) => ({
      ...each,
      networkIP: '127.0.0.1',
      accessConfigs: each.accessConfigs?.map((access) => ({ ...access, natIP: '127.0.0.1' })),
    }));
    const path = this.#project.insert(`zones/${zone}/instances`, {
      kind: 'compute#instance',
      status: 'RUNNING',
      ...posted,
      zone: link(`zones/${zone}`),
      metadata: toWire(valuesOf(posted.metadata)),
      networkInterfaces,
    });
    this.#serveMetadata(this.#project.find(path));
    return path;
  }

  #named(name: string): Instance | undefined {
    const inUsualZone = this.#project.get<Instance>(`zones/${ZONE}/instances/${name}`);
    return inUsualZone ?? this.#project.list<Instance>('instances').find((each) => each.name === name);
  }

  #find(name: string): Instance {
    return this.#named(name) ?? this.#project.find(`zones/${ZONE}/instances/${name}`);
  }

  #setMetadata(path: string, posted: WireMetadata): Json {
    const instance = this.#project.find<Instance>(path);
    checkMetadata(posted);
    if (posted.fingerprint !== instance.metadata.fingerprint)
      throw new ApiError(412, 'Supplied fingerprint does not match current metadata fingerprint.');
    return this.#project.operate('setMetadata', path, () => this.#store(instance, valuesOf(posted)));
  }

  #store(instance: Instance, values: Values): void {
    instance.metadata = toWire(values);
    this.#serveMetadata(instance);
  }

  #serveMetadata({ name, metadata }: Instance): void {
    this.#changed.set(name, valuesOf(metadata));
    if (this.#connected?.name !== name) return;
    const removed = Object.fromEntries(Object.keys(this.#connected.served).map((key) => [key, null]));
    this.#connected.served = valuesOf(metadata);
    this.#server.setMetadata({ ...removed, ...this.#connected.served });
  }

  #readAttributes({ name, selfLink }: Instance, queryPath: string): Json {
    const all = this.#connected?.name === name ? this.#server.guestAttributes() : this.#guestAttributes.get(selfLink);
    const items = Object.entries(all ?? {})
      .filter(([path]) => (/^$|\/$/.test(queryPath) ? path.startsWith(queryPath) : path === queryPath))
      .map(([path, value]) => ({ namespace: path.split('/')[0], key: path.split('/')[1], value }));
    if (items.length === 0)
      throw new ApiError(404, `The resource '${queryPath}' of type 'Guest Attribute' was not found.`);
    return { kind: 'compute#guestAttributes', queryPath, queryValue: { items } };
  }

  readonly controls = {
    addInstance: ({ zone = ZONE, metadata = {}, ...rest }: NewInstance): void =>
      void this.create(zone, { ...rest, metadata: toWire(metadata) }),
    instance: (name: string): Instance | undefined => this.#named(name),
    instanceMetadata: (name: string): Values => valuesOf(this.#find(name).metadata),
    /** Merges, as someone else's `add-metadata` does. `null` removes a key. */
    setInstanceMetadata: (name: string, changes: Record<string, string | null>): void => {
      const instance = this.#find(name);
      this.#store(instance, merge(valuesOf(instance.metadata), changes));
    },
    /** The names and metadata of the VMs whose metadata has changed since the last call. */
    takeChangedInstances: (): [string, Values][] => {
      const changed = [...this.#changed];
      this.#changed.clear();
      return changed;
    },
    setInstanceStatus: (name: string, status: string): void => void (this.#find(name).status = status),
    deleteInstance: (name: string): void => {
      const { selfLink } = this.#find(name);
      this.#guestAttributes.delete(selfLink);
      this.#project.remove(selfLink.replace(link(''), ''));
    },
    /** `path` is NAMESPACE/KEY. */
    setGuestAttribute: (name: string, path: string, value: string): void => {
      const { selfLink } = this.#find(name);
      this.#guestAttributes.set(selfLink, { ...this.#guestAttributes.get(selfLink), [path]: value });
    },
    /**
     * Makes the metadata server that of this VM, which need not exist yet: it serves the VM's metadata from now on,
     * and what is written to it are the VM's guest attributes.
     */
    connectInstance: (name: string): void => {
      this.#connected = { name, served: this.#connected?.served ?? {} };
      const instance = this.#named(name);
      if (instance) this.#serveMetadata(instance);
    },
  };
}
