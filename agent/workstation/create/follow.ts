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
import {
  hasFailedTrial,
  isDenied,
  isStale,
  readPublishedStatus,
  type PublishedStatus,
} from '../fleet/published-status.ts';
import type { Operator } from '../init/project.ts';

export interface Followed {
  readonly outcome: 'serving' | 'finished' | 'denied' | 'failed' | 'timed-out';
  /** Undefined if the VM has said nothing, or nothing of late. */
  readonly status: PublishedStatus | undefined;
  readonly address: string | undefined;
}

export async function connectCompute(project: string, { endpoints }: Config, clock: Clock): Promise<ComputeApi> {
  const all = { ...endpointsOf(await gcloudProperties()), ...endpoints };
  return new ComputeApi(connectGoogle(all, gcloudCredentials()), project, clock);
}

const ROLE_ADVICE =
  'A new role takes some minutes to reach the VM. If the configuration has changed, "bootgate init" grants what it needs.';

function lacksRole({ summary, wanted, lastError }: PublishedStatus): boolean {
  return /permission-denied|api-disabled/.test(JSON.stringify([summary, wanted, lastError]));
}

function isAnswering({ state, ready }: PublishedStatus): boolean {
  return state === 'running' && ready;
}

/** What is undecided is waited out: a new role takes minutes to reach the VM. */
function outcomeOf(status: PublishedStatus): Followed['outcome'] | undefined {
  const { state, running } = status;
  if (state === 'finished') return 'finished';
  if (isDenied(status)) return 'denied';
  if (hasFailedTrial(status) || ['invalid-config', 'rolled-back', 'stopped'].includes(state)) return 'failed';
  return isAnswering(status) && !running?.onTrial ? 'serving' : undefined;
}

/** `onTrial` is called once, when the VM answers and has yet to prove that it goes on doing so. */
export async function follow(
  compute: ComputeApi,
  vm: InstanceName,
  { endsAtMs, onTrial }: { readonly endsAtMs: number; readonly onTrial: (address: string | undefined) => void },
  { clock, report }: Operator,
): Promise<Followed> {
  let firstUpdatedAt: string | undefined;
  let status: PublishedStatus | undefined;
  let outcome: Followed['outcome'] | undefined;
  let hasAnswered = false;
  while (outcome === undefined) {
    const latest = await readPublishedStatus(compute, vm).catch(unlessTransient);
    firstUpdatedAt ??= latest?.updatedAt;
    // One that was written while it was watched is new, whichever clock is wrong.
    if (latest && (latest.updatedAt !== firstUpdatedAt || !isStale(latest, clock.now()))) {
      if (latest.summary !== status?.summary) report(`${vm.name}: ${latest.summary}`);
      if (lacksRole(latest) && !(status && lacksRole(status))) report(ROLE_ADVICE);
      status = latest;
    }
    outcome = (status && outcomeOf(status)) ?? (clock.uptimeMs() >= endsAtMs ? 'timed-out' : undefined);
    if (outcome !== undefined) break;
    if (status && isAnswering(status) && !hasAnswered) {
      hasAnswered = true;
      onTrial(await findAddress(compute, vm).catch(unlessTransient));
    }
    await clock.sleep(Math.min(CREATE.pollMs, endsAtMs - clock.uptimeMs()));
  }
  return { outcome, status, address: await findAddress(compute, vm) };
}

async function findAddress(compute: ComputeApi, vm: InstanceName): Promise<string | undefined> {
  const instance = await findInstance(compute, vm);
  return instance?.externalAddress ?? instance?.internalAddress;
}

function unlessTransient(error: unknown): undefined {
  if (!isTransient(error)) throw error;
  return undefined;
}
