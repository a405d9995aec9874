/** Follows a new VM through its guest attributes, until it serves or there is no use in waiting. */
import type { Clock } from '../../base/clock.ts';
import { isTransient } from '../../base/errors.ts';
import { CREATE } from '../../base/limits.ts';
import { endpointsOf, gcloudProperties } from '../../clients/gcloud/properties.ts';
import { ComputeApi } from '../../clients/google/compute/api.ts';
import { findInstance, type InstanceName } from '../../clients/google/compute/instances.ts';
import { gcloudCredentials } from '../../clients/google/credentials.ts';
import type { Config } from '../../config/schema.ts';
import { connectGoogle } from '../../connect/clients.ts';
import { readPublishedStatus, type PublishedStatus } from '../fleet/published-status.ts';
import type { Operator } from '../init/project.ts';

export interface Followed {
  readonly outcome: 'serving' | 'finished' | 'denied' | 'failed' | 'timed-out';
  /** Undefined if the VM has said nothing. */
  readonly status: PublishedStatus | undefined;
  readonly address: string | undefined;
}

export async function connectCompute(project: string, { endpoints }: Config, clock: Clock): Promise<ComputeApi> {
  const all = { ...endpointsOf(await gcloudProperties()), ...endpoints };
  return new ComputeApi(connectGoogle(all, gcloudCredentials()), project, clock);
}

/** What is undecided is waited out: a new role takes minutes to reach the VM. */
function outcomeOf({ state, ready, wanted }: PublishedStatus): Followed['outcome'] | undefined {
  if (state === 'running' && ready) return 'serving';
  if (state === 'finished') return 'finished';
  if (wanted?.verdict === 'denied') return 'denied';
  return ['invalid-config', 'rolled-back', 'stopped'].includes(state) ? 'failed' : undefined;
}

export async function follow(
  compute: ComputeApi,
  vm: InstanceName,
  endsAtMs: number,
  { clock, report }: Operator,
): Promise<Followed> {
  let status: PublishedStatus | undefined;
  let outcome: Followed['outcome'] | undefined;
  while (outcome === undefined) {
    const latest = await readPublishedStatus(compute, vm).catch((error: unknown) => {
      if (!isTransient(error)) throw error;
      return undefined;
    });
    if (latest && latest.summary !== status?.summary) report(`${vm.name}: ${latest.summary}`);
    status = latest ?? status;
    outcome = (status && outcomeOf(status)) ?? (clock.uptimeMs() >= endsAtMs ? 'timed-out' : undefined);
    if (outcome === undefined) await clock.sleep(Math.min(CREATE.pollMs, endsAtMs - clock.uptimeMs()));
  }
  const instance = await findInstance(compute, vm);
  return { outcome, status, address: instance?.externalAddress ?? instance?.internalAddress };
}
