/** What the stand-in Compute Engine holds: resources by their path, operations, and the rate quotas. */
import { createHash } from 'node:crypto';
import { ApiError, type Json, type Request, type Route } from '../http.ts';
import { PROJECT } from '../metadata.ts';

export type Values = Record<string, string>;
export type QuotaGroup = 'list' | 'read' | 'write' | 'operation';

export interface WireMetadata {
  fingerprint?: string;
  items?: { key: string; value: string }[];
}

export const ZONE = 'us-central1-a';
export const link = (path: string): string => `https://www.googleapis.com/compute/v1/projects/${PROJECT}/${path}`;

/** Google's default for each group, in each minute. */
const REQUESTS_PER_MINUTE = 1500;

export function valuesOf(metadata: WireMetadata | undefined): Values {
  return Object.fromEntries((metadata?.items ?? []).map(({ key, value }) => [key, value]));
}

export function toWire(values: Values): WireMetadata {
  const items = Object.entries(values).map(([key, value]) => ({ key, value }));
  const fingerprint = createHash('sha1').update(JSON.stringify(items)).digest().subarray(0, 8).toString('base64');
  return { fingerprint, ...(items.length > 0 && { items }) };
}

export function checkMetadata(metadata: WireMetadata | undefined): void {
  const items = metadata?.items ?? [];
  const sizes = items.map(({ value }) => Buffer.byteLength(value));
  if (items.some(({ key }) => !/^[\w-]{1,128}$/.test(key))) throw new ApiError(400, 'Invalid metadata key.');
  if (new Set(items.map(({ key }) => key)).size < items.length) throw new ApiError(400, 'Metadata has duplicate keys.');
  if (sizes.some((size) => size > 256 * 1024) || sizes.reduce((sum, size) => sum + size, 0) > 512 * 1024)
    throw new ApiError(413, "Value for field 'resource.metadata' is too large.");
}

export function pageOf<Item>(all: Item[], { query }: Request): { items: Item[]; nextPageToken?: string } {
  const size = Number(query.get('maxResults') ?? 500);
  if (size > 500) throw new ApiError(400, "Invalid value for field 'maxResults'.");
  const end = Number(query.get('pageToken')) + size;
  return { items: all.slice(end - size, end), nextPageToken: end < all.length ? String(end) : undefined };
}

export class Project {
  readonly routes: Route[] = [];
  metadata: Values = {};
  /** Stands in for the wall clock, which the quotas go by. */
  timeMs: number | undefined;
  requestsPerMinute = REQUESTS_PER_MINUTE;
  readonly usage = { requests: 0, refused: 0, byMinute: {} as Record<string, number> };
  /** The next operations fail with these, one each, and have no effect. */
  readonly operationErrors: { code: string; message: string }[] = [];
  readonly #resources = new Map<string, Json>();
  readonly #operations = new Map<string, Json>();

  constructor() {
    const operation = '((?:global|zones/[^/]+|regions/[^/]+)/operations/[^/]+)';
    this.serve('operation', 'GET', operation, (_, path) => this.#finished(path));
    this.serve('operation', 'POST', `${operation}/wait`, (_, path) => this.#finished(path));
  }

  /** `path` is a pattern for what follows /compute/v1/projects/PROJECT/. */
  serve(group: QuotaGroup, method: string, path: string, handle: Route['handle']): void {
    this.routes.push({
      method,
      path: new RegExp(`^/compute/v1/projects/([^/]+)${path && '/'}${path}$`),
      handle: (request, project, ...groups) => {
        if (project !== PROJECT) throw new ApiError(404, `The resource 'projects/${project}' was not found`);
        this.#spend(group);
        return handle(request, ...groups);
      },
    });
  }

  get<Resource = Json>(path: string): Resource | undefined {
    return this.#resources.get(path) as Resource | undefined;
  }

  find<Resource = Json>(path: string): Resource {
    const resource = this.get<Resource>(path);
    if (resource === undefined) throw new ApiError(404, `The resource 'projects/${PROJECT}/${path}' was not found`);
    return resource;
  }

  /** Those of one collection, such as `instances`, in the order of their paths. */
  list<Resource = Json>(collection: string, scope = ''): Resource[] {
    const paths = [...this.#resources.keys()].filter((path) => path.startsWith(scope));
    return paths
      .filter((path) => path.split('/').at(-2) === collection)
      .sort()
      .map((path) => this.find<Resource>(path));
  }

  insert(collectionPath: string, resource: Json): string {
    const name = String(resource.name);
    const path = `${collectionPath}/${name}`;
    if (!/^[a-z](?:[-a-z0-9]{0,61}[a-z0-9])?$/.test(name))
      throw new ApiError(400, `Invalid value for field 'resource.name': '${name}'.`);
    if (this.#resources.has(path)) throw new ApiError(409, `The resource 'projects/${PROJECT}/${path}' already exists`);
    this.#resources.set(path, { ...resource, selfLink: link(path) });
    return path;
  }

  remove(path: string): void {
    this.#resources.delete(path);
  }

  /** An operation on the resource at `path`. It is still running in this reply, and done at the first look. */
  operate(operationType: string, path: string, effect: () => void = () => undefined): Json {
    const scope = path.split('/').slice(0, -2).join('/');
    const name = `operation-${this.#operations.size}`;
    const error = this.operationErrors.shift();
    if (error === undefined) effect();
    const operation = {
      kind: 'compute#operation',
      name,
      operationType,
      selfLink: link(`${scope}/operations/${name}`),
      targetLink: link(path),
      ...(scope !== 'global' && { [scope.startsWith('zones/') ? 'zone' : 'region']: link(scope) }),
    };
    const outcome = { status: 'DONE', error: error && { errors: [error] } };
    this.#operations.set(`${scope}/operations/${name}`, { ...operation, ...outcome });
    return { ...operation, status: 'RUNNING' };
  }

  #finished(path: string): Json {
    return this.#operations.get(path) ?? this.find(path);
  }

  #spend(group: QuotaGroup): void {
    const key = `${group} ${Math.floor((this.timeMs ?? Date.now()) / 60_000)}`;
    const spent = (this.usage.byMinute[key] = (this.usage.byMinute[key] ?? 0) + 1);
    this.usage.requests++;
    if (spent <= this.requestsPerMinute) return;
    this.usage.refused++;
    throw new ApiError(403, `Quota exceeded for quota metric '${group} requests'.`, { reason: 'RATE_LIMIT_EXCEEDED' });
  }
}

/** The shape of an aggregated list: `field` under each zone or region. */
export function byScope(resources: { selfLink?: unknown }[], field: string): Json {
  const scopes: Record<string, Record<string, unknown[]>> = {};
  for (const resource of resources) {
    const scope = String(resource.selfLink).split('/').slice(-4, -2).join('/');
    (scopes[scope] ??= { [field]: [] })[field]!.push(resource);
  }
  return {
    ...scopes,
    'zones/asia-east1-a': scopes['zones/asia-east1-a'] ?? { warning: { code: 'NO_RESULTS_ON_PAGE' } },
  };
}
