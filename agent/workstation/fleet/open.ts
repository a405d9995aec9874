/** Connects a workstation to the project whose VMs it looks after. */
import { existsSync } from 'node:fs';
import { isRecord } from '../../base/json.ts';
import { systemClock } from '../../base/system-clock.ts';
import { endpointsOf, findProject, optionalGcloudProperties } from '../../clients/gcloud/properties.ts';
import { ComputeApi } from '../../clients/google/compute/api.ts';
import { fileLayer, loadConfig } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';
import { DEFAULT_FILE } from '../../config/vm.ts';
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
  const project = await findProject(options.project ?? (options.config ? own.vm?.project : await recordedProject()));
  const gcloud = own.endpoints.compute === undefined ? await optionalGcloudProperties() : undefined;
  const endpoints = { ...(gcloud && endpointsOf(gcloud)), ...own.endpoints };
  return { compute: new ComputeApi(connectGoogle(endpoints), project, systemClock), config: { ...own, endpoints } };
}

/** The project in which `create` makes its VMs from this folder. The rest of that file is for a VM, and may name its files. */
async function recordedProject(): Promise<string | undefined> {
  const vm = existsSync(DEFAULT_FILE) ? (await fileLayer(DEFAULT_FILE)).value['vm'] : undefined;
  return isRecord(vm) && typeof vm['project'] === 'string' ? vm['project'] : undefined;
}
