/** `image promote` and `image rollback`. */
import { Failure } from '../../../base/errors.ts';
import { systemClock as clock } from '../../../base/system-clock.ts';
import { chooseJob } from './choose.ts';
import type { JobKind } from './job.ts';
import { openChannels, type ChannelsRequest } from './open.ts';
import { remainingSteps } from './plan.ts';
import { runJob } from './run-job.ts';

export interface ChangeRequest extends ChannelsRequest {
  readonly kind: JobKind;
  readonly commit: string | undefined;
  readonly dryRun?: boolean;
}

/** Tells `report` of each step as it is taken, and returns the lines that say what came of it. */
export async function changeProduction(request: ChangeRequest, report: (line: string) => void): Promise<string[]> {
  const { kind, commit, dryRun } = request;
  const { store, channels } = await openChannels(request);
  const choice = chooseJob(channels, kind, commit);
  if ('nothingToDo' in choice) return [`Nothing to do. ${choice.nothingToDo}`];

  const { job, isResumed } = choice;
  const title = `${kind === 'promote' ? 'promotion' : 'rollback'} from ${job.outgoing ?? 'nothing'} to ${job.incoming}`;
  if (dryRun) {
    const steps = remainingSteps(channels, job).map(({ summary }) => `  ${summary}`);
    return [`Dry run of the ${isResumed ? 'unfinished ' : ''}${title}. It would:`, ...steps];
  }
  report(`${isResumed ? 'Resuming' : 'Starting'} the ${title}.`);
  try {
    await runJob(channels, job, { store, clock, report });
  } catch (error) {
    if (error instanceof Failure) report(`The ${title} may be unfinished. Run the same command again to finish it.`);
    throw error;
  }
  return [`${channels.family('production')} now holds ${job.incoming}.`];
}
