/** Carries out a job one change at a time, reading the images anew before each. */
import type { Clock } from '../../../base/clock.ts';
import { Failure, InvalidInput } from '../../../base/errors.ts';
import { CHANNELS } from '../../../base/limits.ts';
import { Channels } from './channels.ts';
import { arrivedBy, pendingJob, type Job } from './job.ts';
import { remainingSteps } from './plan.ts';
import type { ImageStore } from './store.ts';

export interface Surroundings {
  readonly store: ImageStore;
  readonly clock: Pick<Clock, 'sleep'>;
  readonly report: (line: string) => void;
}

export async function runJob(start: Channels, job: Job, { store, clock, report }: Surroundings): Promise<void> {
  const attempts = new Map<string, number>();
  let channels = start;
  let wasRecorded = false;
  for (;;) {
    const pending = pendingJob(channels);
    if (pending === undefined && wasRecorded) return confirmClosed(channels, job);
    if (pending !== undefined && pending.incoming !== job.incoming) throw overtaken(job);
    wasRecorded = pending !== undefined;

    const steps = remainingSteps(channels, pending ?? job);
    const [step] = steps;
    if (step === undefined) return;
    const earlier = attempts.get(step.summary) ?? 0;
    if (earlier === CHANNELS.attemptsPerChange) {
      throw new Failure('request-refused', `"${step.summary}" has not taken effect after ${earlier} attempts.`, {
        remedy: 'Check whether something else is changing the image.',
      });
    }
    attempts.set(step.summary, earlier + 1);
    if (earlier === 0) report(`[${attempts.size}/${attempts.size + steps.length - 1}] ${step.summary}`);
    if (step.isLast) await confirmProduction(store, channels, job);
    const outcome = await store.apply(step.change);
    if (outcome === 'conflict' || earlier > 0) await clock.sleep(CHANNELS.retryPauseMs * (earlier + 1));
    channels = new Channels(channels.name, await store.list());
  }
}

/** The plan rests on how families resolve, so the API itself has the last word. */
async function confirmProduction(store: ImageStore, channels: Channels, job: Job): Promise<void> {
  const family = channels.family('production');
  const resolved = await store.resolve(family);
  if (resolved !== job.incoming) {
    throw new Failure('unavailable', `${family} still resolves to ${resolved}, not to ${job.incoming}.`);
  }
}

/** The record is gone, which is also what calling the job off looks like. */
function confirmClosed(channels: Channels, job: Job): void {
  const production = channels.head('production');
  if (production?.name !== job.incoming || arrivedBy(production) !== job.kind) throw overtaken(job);
}

function overtaken({ kind, incoming }: Job): InvalidInput {
  return new InvalidInput(
    `Someone else has called off or overtaken the "${kind}" to ${incoming}. See: bootgate image list`,
  );
}
