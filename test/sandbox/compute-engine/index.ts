/** Compute Engine's VMs, templates, managed groups and firewall rules, for bootgate and for the real gcloud. */
import { jsonBody, type Json, type Route, type Service } from '../http.ts';
import { PROJECT } from '../metadata.ts';
import { serveGroups } from './groups.ts';
import { Instances, merge, type MetadataServer } from './instances.ts';
import { link, pageOf, Project, toWire } from './project.ts';

/** Every public image exists, and every family has one. */
function publicImages(): Route[] {
  const image = (project: string, name: string): Json => ({
    kind: 'compute#image',
    name,
    status: 'READY',
    selfLink: `https://www.googleapis.com/compute/v1/projects/${project}/global/images/${name}`,
  });
  const route = (path: string, handle: Route['handle']): Route => ({
    method: 'GET',
    path: new RegExp(`^/compute/v1/projects/([^/]+)/${path}$`),
    handle,
  });
  return [
    route('global/images/family/([^/]+)', (_, project, family) => image(project, `${family}-1`)),
    route('global/images/([^/]+)', (_, project, name) => image(project, name)),
    route('zones/[^/]+/imageFamilyViews/([^/]+)', (_, project, family) => ({ image: image(project, `${family}-1`) })),
  ];
}

/** What gcloud looks up before it creates a VM. */
function servePlaces(project: Project): void {
  project.serve('read', 'GET', '', () => ({
    kind: 'compute#project',
    name: PROJECT,
    commonInstanceMetadata: toWire(project.metadata),
    defaultServiceAccount: '123456789012-compute@developer.gserviceaccount.com',
  }));
  project.serve('read', 'GET', 'zones/([^/]+)', (_, name) => ({
    kind: 'compute#zone',
    name,
    status: 'UP',
    region: link(`regions/${name.replace(/-[a-z]$/, '')}`),
    selfLink: link(`zones/${name}`),
  }));
  project.serve('read', 'GET', 'zones/([^/]+)/machineTypes/([^/]+)', (_, zone, name) => ({
    kind: 'compute#machineType',
    name,
    zone,
    guestCpus: 2,
    memoryMb: 4096,
    architecture: /^[a-z]\da-/.test(name) ? 'ARM64' : 'X86_64',
  }));
}

function serveFirewalls(project: Project): void {
  project.serve('write', 'POST', 'global/firewalls', (request) =>
    project.operate('insert', project.insert('global/firewalls', { kind: 'compute#firewall', ...jsonBody(request) })),
  );
  project.serve('read', 'GET', '(global/firewalls/[^/]+)', (_, path) => project.find(path));
  project.serve('list', 'GET', 'global/firewalls', (request) => ({
    kind: 'compute#firewallList',
    ...pageOf(project.list('firewalls'), request),
  }));
}

export function computeEngineService(metadataServer: MetadataServer) {
  const project = new Project();
  const instances = new Instances(project, metadataServer);
  const groupControls = serveGroups(project, instances);
  servePlaces(project);
  serveFirewalls(project);
  const service: Service = { name: 'compute', routes: [...project.routes, ...publicImages()] };

  const controls = {
    ...instances.controls,
    ...groupControls,
    firewalls: () => project.list('firewalls'),
    /** For Compute Engine and the metadata server alike. `null` removes a key. */
    setProjectMetadata(changes: Record<string, string | null>): void {
      project.metadata = merge(project.metadata, changes);
      metadataServer.setMetadata(changes, 'project');
    },
    failNextOperation: (code: string, message: string) => void project.operationErrors.push({ code, message }),
    /** Has the quotas go by a virtual clock. */
    setComputeTime: (ms: number) => void (project.timeMs = ms),
    setComputeQuota: (requestsPerMinute: number) => void (project.requestsPerMinute = requestsPerMinute),
    /** `peak` is the most requests of one quota group in one minute. */
    computeUsage: () => {
      const { requests, refused, byMinute } = project.usage;
      return { requests, refused, peak: Math.max(0, ...Object.values(byMinute)) };
    },
  };
  return { service, controls };
}
