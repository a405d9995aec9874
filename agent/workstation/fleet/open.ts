/** Connects a workstation to the project whose VMs it looks after. */
import { InvalidInput } from '../../base/errors.ts';
import { systemClock } from '../../base/system-clock.ts';
import { findProject, optionalGcloudProperties } from '../../clients/gcloud/properties.ts';
import { GOOGLE_APIS } from '../../clients/google/apis.ts';
import { ComputeApi } from '../../clients/google/compute/api.ts';
import { endpoints as endpointsSchema } from '../../config/endpoints.ts';
import { loadConfig } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';
import { connectGoogle } from '../../connect/clients.ts';

export interface Workstation {
  readonly compute: ComputeApi;
  /** The workstation's own settings, of which `endpoints` and `registries` count. */
  readonly config: Config;
}

export interface WorkstationOptions {
  readonly project?: string;
  readonly config?: string;
}

export async function openWorkstation(options: WorkstationOptions): Promise<Workstation> {
  const own = await loadConfig({ file: options.config });
  const project = await findProject(options.project);
  const endpoints = { ...(own.endpoints.compute === undefined && (await gcloudEndpoints())), ...own.endpoints };
  return { compute: new ComputeApi(connectGoogle(endpoints), project, systemClock), config: { ...own, endpoints } };
}

async function gcloudEndpoints(): Promise<Config['endpoints']> {
  const overrides = (await optionalGcloudProperties())?.api_endpoint_overrides ?? {};
  const roots = Object.entries(GOOGLE_APIS).flatMap(([api, { service }]) => {
    const url = overrides[service.replace(/\..*/, '')];
    return url ? [[api, url.replace(/compute\/v1\/?$/, '')]] : [];
  });
  const parsed = endpointsSchema.safeParse(Object.fromEntries(roots));
  if (parsed.success) return parsed.data;
  throw new InvalidInput("One of gcloud's api_endpoint_overrides is not an https:// address. Correct it, or unset it.");
}
