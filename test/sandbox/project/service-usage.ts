/** Which APIs the project has on. All are, until `disableApis`. */
import { refusal, type Access } from '../access.ts';
import { ApiError, jsonBody, Resources, type Json, type Request, type Service } from '../http.ts';
import { PROJECT } from '../metadata.ts';

/** As in a project that the console has just made. */
const ON_AT_FIRST = ['serviceusage', 'storage', 'logging'];

export function serviceUsageService(access: Access) {
  /** For each API that is on, how many more calls it refuses as if it were not. */
  let enabled: Map<string, number> | undefined;
  let lag = 0;
  const operations = new Resources<Json>();
  const shortName = (service: string) => service.replace(/\.googleapis\.com$/, '');

  access.guards.push((_, service) => {
    const refusals = enabled === undefined ? 0 : (enabled.get(service) ?? Infinity);
    if (refusals === 0) return;
    if (refusals < Infinity) enabled?.set(service, refusals - 1);
    throw refusal('SERVICE_DISABLED', service);
  });

  function checkProject(project: string): void {
    if (project !== PROJECT) throw refusal('CONSUMER_INVALID', 'serviceusage');
  }

  function read(_: Request, project: string, service: string): Json {
    checkProject(project);
    return { state: (enabled?.has(shortName(service)) ?? true) ? 'ENABLED' : 'DISABLED' };
  }

  function enable(request: Request, project: string): Json {
    checkProject(project);
    const { serviceIds = [] } = jsonBody<{ serviceIds?: string[] }>(request);
    if (serviceIds.length === 0 || serviceIds.length > 20) throw new ApiError(400, 'Name 1 to 20 services.');
    for (const service of serviceIds) enabled?.set(shortName(service), lag);
    const name = `operations/acf.p2-${operations.size}`;
    operations.set(name, { name, done: true, response: {} });
    return { name };
  }

  const service: Service = {
    name: 'serviceusage',
    routes: [
      { method: 'GET', path: /^\/v1\/projects\/([^/]+)\/services\/([^/:]+)$/, handle: read },
      { method: 'POST', path: /^\/v1\/projects\/([^/]+)\/services:batchEnable$/, handle: enable },
      { method: 'GET', path: /^\/v1\/(operations\/[^/]+)$/, handle: (_, name) => operations.find(name) },
    ],
  };

  const controls = {
    /** Turns off what a new project has off. Once enabled, an API still refuses so many calls. */
    disableApis(refusalsOnceEnabled = 0): void {
      enabled = new Map(ON_AT_FIRST.map((name) => [name, 0]));
      lag = refusalsOnceEnabled;
    },
    enabledApis: () => [...(enabled?.keys() ?? [])].filter((name) => !ON_AT_FIRST.includes(name)).sort(),
  };

  return { service, controls };
}
