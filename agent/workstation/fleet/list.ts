/** `ls`: what each VM runs, and what it waits for. */
import { isTransient, type Failure } from '../../base/errors.ts';
import type { ComputeApi } from '../../clients/google/compute/api.ts';
import { findDeployNote } from '../../config/deploy-note.ts';
import { isStale, readPublishedStatus, type PublishedStatus } from './published-status.ts';
import { findSelected, type Selection } from './selection.ts';
import { configuredImages, enablingCommand, hasGuestAttributes, imagesIn, isUp, mentionsBootgate } from './vm.ts';
import { readConfig, type Images, type Vm } from './vm.ts';

export interface ListedVm {
  readonly name: string;
  readonly zone: string;
  /** The agent's own, or `off`, `stale`, `unknown` or `unreadable`. */
  readonly state: string;
  readonly ready: boolean;
  readonly onTrial: boolean;
  readonly summary: string;
  readonly wanted: Images;
  readonly running: Images;
  readonly hasPendingDeploy: boolean;
  readonly labels: Readonly<Record<string, string>>;
  /** As the VM published it, however old. */
  readonly status: PublishedStatus | null;
}

export async function listFleet(compute: ComputeApi, selection: Selection): Promise<ListedVm[]> {
  const { instances, projectMetadata: project } = await findSelected(compute, selection);
  const isNamed = selection.names.length > 0 || selection.group !== undefined;
  const rows = instances.map(async (instance): Promise<ListedVm[]> => {
    const attributes = { instance: instance.metadata, project };
    let status: PublishedStatus | undefined;
    let failure: Failure | undefined;
    try {
      if (hasGuestAttributes(attributes)) status = await readPublishedStatus(compute, instance);
    } catch (error) {
      // What will not pass, such as a missing role, is said once and not for each VM.
      if (!isTransient(error)) throw error;
      failure = error;
    }
    if (!isNamed && !status && !failure && !mentionsBootgate(instance)) return [];
    return [await describe({ instance, attributes, status }, failure, compute.clock.now())];
  });
  return (await Promise.all(rows)).flat();
}

async function describe(vm: Vm, failure: Failure | undefined, now: Date): Promise<ListedVm> {
  const { instance, status } = vm;
  const current = status && isUp(instance) && !isStale(status, now) ? status : undefined;
  const { state, summary } = current ?? explainSilence(vm, failure);
  return {
    name: instance.name,
    zone: instance.zone,
    state,
    ready: current?.ready ?? false,
    onTrial: current?.running?.onTrial ?? false,
    summary,
    wanted: current?.wanted ? imagesIn(current.wanted) : configuredImages(await readConfig(vm.attributes), status),
    running: imagesIn(current?.running),
    hasPendingDeploy: findDeployNote(instance.metadata) !== undefined,
    labels: instance.labels,
    status: status ?? null,
  };
}

function explainSilence({ instance, attributes, status }: Vm, failure?: Failure): { state: string; summary: string } {
  if (!isUp(instance)) return { state: 'off', summary: `The VM is ${instance.status}.` };
  if (failure) return { state: 'unreadable', summary: failure.message };
  if (status)
    return { state: 'stale', summary: `Last heard of at ${status.updatedAt}, by its clock: ${status.summary}` };
  if (hasGuestAttributes(attributes)) return { state: 'unknown', summary: 'It has published no status yet.' };
  return { state: 'unknown', summary: `Guest attributes are off. Run: ${enablingCommand(instance)}` };
}
