/** Follows one VM's status until it has an outcome. */
import { isTransient } from '../../../base/errors.ts';
import { FLEET, GUEST_ATTRIBUTES } from '../../../base/limits.ts';
import type { ComputeApi } from '../../../clients/google/compute/api.ts';
import { findInstance } from '../../../clients/google/compute/instances.ts';
import { findDeployNote } from '../../../config/deploy-note.ts';
import { readPublishedStatus, type PublishedStatus } from '../published-status.ts';
import { isUp } from '../vm.ts';
import { assess, explain, holdsImage, isOwnNote, type Deploy } from './assess.ts';
import { isImage, type Target } from './target.ts';

export interface Outcome {
  /** `gone` is a VM that was deleted or stopped. */
  readonly kind: 'passed' | 'denied' | 'failed' | 'gone';
  readonly message: string;
}

export interface Watch {
  readonly compute: ComputeApi;
  readonly deploy: Deploy;
  readonly pollMs: number;
  /** For each VM, its trial included. */
  readonly timeoutMs: number | undefined;
  readonly onNews?: (summary: string) => void;
}

/** Undefined if `halted` aborts first. */
export async function watchRollout(target: Target, watch: Watch, halted: AbortSignal): Promise<Outcome | undefined> {
  const { compute, deploy, timeoutMs = FLEET.startMs + target.rolloutWindowMs } = watch;
  const { clock } = compute;
  const startedAtMs = clock.uptimeMs();
  let last: { readonly status: PublishedStatus; readonly sinceMs: number } | undefined;
  for (await clock.sleep(FLEET.pollMs, halted); !halted.aborted; await pause(watch, startedAtMs, halted)) {
    const askedAtMs = clock.uptimeMs();
    const { status, problem } = await look(compute, target);
    const assessment = assess(target, status, deploy, clock.now());
    const answer = assessment === 'silent' ? undefined : status;
    if (answer) {
      if (assessment === 'passed') return { kind: 'passed', message: answer.summary };
      if (assessment === 'denied' || assessment === 'failed')
        return { kind: assessment, message: explain(answer, target, deploy) };
      if (answer.summary !== last?.status.summary) watch.onNews?.(answer.summary);
      if (answer.updatedAt !== last?.status.updatedAt) last = { status: answer, sinceMs: clock.uptimeMs() };
      // By then the trial is over, and news of a rollback would have been written.
      const provenAtMs = (last?.sinceMs ?? Infinity) + target.rolloutWindowMs + 2 * GUEST_ATTRIBUTES.gapMs;
      if (assessment === 'serving' && askedAtMs >= provenAtMs) return { kind: 'passed', message: answer.summary };
    }
    const limitMs = last ? timeoutMs : Math.min(timeoutMs, FLEET.silenceMs);
    const isOver = askedAtMs - startedAtMs >= limitMs;
    const hasTurnedAway = answer ? answer.wanted && !holdsImage(answer.wanted, target, deploy.image) : last && !problem;
    const interference = isOver || hasTurnedAway ? await findInterference(target, watch) : undefined;
    if (interference) return interference;
    if (isOver)
      return {
        kind: 'failed',
        message: problem ?? describeLateness(limitMs, answer && explain(answer, target, deploy), status),
      };
  }
  return undefined;
}

/** Resolves to what is amiss, or to nothing once the VM is rid of the image and is as ready as it was before. */
export async function watchReturn(target: Target, watch: Watch): Promise<string | undefined> {
  const { compute, deploy, timeoutMs = FLEET.silenceMs } = watch;
  const startedAtMs = compute.clock.uptimeMs();
  for (;;) {
    await pause(watch, startedAtMs);
    const { status, problem = 'It has published no status.' } = await look(compute, target);
    const isRid = [status?.wanted, status?.running].every((each) => !holdsImage(each ?? null, target, deploy.image));
    if (status && isRid && status.deploy !== deploy.id && (status.ready || !target.status?.ready)) return undefined;
    if (compute.clock.uptimeMs() - startedAtMs >= timeoutMs) return status ? explain(status, target, deploy) : problem;
  }
}

/** It grows with the wait, up to the time that an agent leaves between two writes. */
function pause({ compute: { clock }, pollMs }: Watch, startedAtMs: number, ...signals: AbortSignal[]): Promise<void> {
  const grownMs = Math.min((clock.uptimeMs() - startedAtMs) * FLEET.pollShare, GUEST_ATTRIBUTES.gapMs);
  return clock.sleep(Math.max(pollMs, grownMs), ...signals);
}

/** An outage of the API says nothing about the VM, which has until its time is up. */
async function look(compute: ComputeApi, target: Target): Promise<{ status?: PublishedStatus; problem?: string }> {
  try {
    return { status: await readPublishedStatus(compute, target.instance) };
  } catch (error) {
    if (isTransient(error)) return { problem: error.message };
    throw error;
  }
}

async function findInterference(target: Target, { compute, deploy }: Watch): Promise<Outcome | undefined> {
  const instance = await findInstance(compute, target.instance);
  if (!instance || !isUp(instance)) return { kind: 'gone', message: `It is now ${instance?.status ?? 'deleted'}.` };
  const key = target.keys.find((each) => !isImage(instance.metadata[each], deploy.image));
  if (key) return { kind: 'failed', message: `Someone else has changed its ${key}, or it has been recreated.` };
  const id = findDeployNote(instance.metadata)?.id;
  return id === undefined || isOwnNote(id, target, deploy)
    ? undefined
    : { kind: 'failed', message: 'Another deploy has taken it over.' };
}

function describeLateness(limitMs: number, said?: string, status?: PublishedStatus): string {
  const time = `${Math.round(limitMs / 1000)} s`;
  if (said) return `It has not finished within ${time} (see --timeout). It says: ${said}`;
  const known = status ? `Its last status is of ${status.updatedAt}: ${status.summary}` : 'It has published no status.';
  return `Its agent has not answered within ${time}. ${known} See, on the VM: journalctl -u bootgate-install -u bootgate`;
}
