/**
 * A promotion or a rollback. It is recorded in labels on the incoming image before anything moves,
 * so that any later run, from any machine, finishes this job instead of choosing another.
 */
import { InvalidInput } from '../../../base/errors.ts';
import type { Channels } from './channels.ts';
import type { VmImage } from './store.ts';

export type JobKind = 'promote' | 'rollback';

export interface Job {
  readonly kind: JobKind;
  /** The image that becomes production. */
  readonly incoming: string;
  /** The image that was production when the job began. */
  readonly outgoing: string | undefined;
}

const PENDING_LABEL = 'bootgate-pending';
const OUTGOING_LABEL = 'bootgate-replaces';
const DONE_LABEL = 'bootgate-arrived-by';

export function pendingJob({ images }: Channels): Job | undefined {
  const jobs = images.flatMap(({ name, labels }): Job[] => {
    const kind = labels[PENDING_LABEL];
    if (kind !== 'promote' && kind !== 'rollback') return [];
    return [{ kind, incoming: name, outgoing: labels[OUTGOING_LABEL] || undefined }];
  });
  if (jobs.length <= 1) return jobs[0];
  const listed = jobs.map(({ kind, incoming }) => `${kind} to ${incoming}`).join(' and ');
  throw new InvalidInput(
    `Several jobs were begun at once: ${listed}. Keep one, and call off the rest with: ${callOffCommand('IMAGE')}`,
  );
}

export function callOffCommand(image: string): string {
  return `gcloud compute images remove-labels ${image} --labels=${PENDING_LABEL}`;
}

export function arrivedBy(image: VmImage): string | undefined {
  return image.labels[DONE_LABEL];
}

export function isPending(image: VmImage): boolean {
  return PENDING_LABEL in image.labels;
}

export function labelsWhilePending(image: VmImage, { kind, outgoing = '' }: Job): Record<string, string> {
  return { ...image.labels, [PENDING_LABEL]: kind, [OUTGOING_LABEL]: outgoing };
}

export function labelsWhenDone(image: VmImage, { kind }: Job): Record<string, string> {
  const kept = Object.entries(image.labels).filter(([key]) => key !== PENDING_LABEL);
  return { ...Object.fromEntries(kept), [DONE_LABEL]: kind };
}
