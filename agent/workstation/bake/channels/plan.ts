/**
 * The changes that a job still needs. Their order keeps two promises after each one: production resolves to the
 * outgoing image or the incoming one, never to nothing or to a third; and staging never slips back to an older build.
 */
import { InvalidInput } from '../../../base/errors.ts';
import type { Channel, Channels } from './channels.ts';
import { callOffCommand, isPending, labelsWhenDone, labelsWhilePending, type Job } from './job.ts';
import type { Change, VmImage } from './store.ts';

export interface Step {
  readonly change: Change;
  readonly summary: string;
  /** Set on the step that closes the job. */
  readonly isLast?: true;
}

export function remainingSteps(channels: Channels, job: Job): Step[] {
  const incoming = usableIncoming(channels, job);
  const outgoing = channels.find(job.outgoing);
  const bystanders = (channel: Channel): VmImage[] =>
    channels.usable(channel).filter((image) => image !== incoming && image !== outgoing);
  const move = (image: VmImage | undefined, channel: Channel): Step[] => {
    const family = channels.family(channel);
    if (image === undefined || image.family === family) return [];
    return [{ change: { kind: 'family', image, family }, summary: `Move ${image.name} to ${family}` }];
  };
  const deprecate = (images: VmImage[]): Step[] => images.flatMap((image) => mark(image, 'DEPRECATED', incoming));

  const enter = [...deprecate(bystanders('production')), ...move(incoming, 'production'), ...mark(incoming, 'ACTIVE')];
  const olderBuilds = bystanders('staging').filter(({ created }) => created <= incoming.created);
  const moves =
    job.kind === 'promote'
      ? [...deprecate(olderBuilds), ...enter, ...move(outgoing, 'fallback')]
      : [...enter, ...mark(outgoing, 'OBSOLETE', incoming)];
  return [...open(incoming, job), ...moves, ...deprecate(bystanders('fallback')), close(incoming, job)];
}

/** Someone may have withdrawn the image by hand since the job began. That decision stands. */
function usableIncoming(channels: Channels, job: Job): VmImage {
  const image = channels.find(job.incoming);
  if (image === undefined) throw new InvalidInput(`${job.incoming} has disappeared. See: bootgate image list`);
  const isWanted = image.state === 'ACTIVE' || (image.state === 'DEPRECATED' && job.kind === 'rollback');
  if (isWanted && image.status === 'READY') return image;
  throw new InvalidInput(
    `${image.name} is now ${isWanted ? image.status : image.state}, so the "${job.kind}" cannot go on. ` +
      `Call it off with: ${callOffCommand(image.name)}`,
  );
}

function mark(image: VmImage | undefined, state: VmImage['state'], replacement?: VmImage): Step[] {
  if (image === undefined || image.state === state) return [];
  const change: Change = { kind: 'state', image, state, replacement: replacement?.name };
  return [{ change, summary: `Mark ${image.name} ${state}` }];
}

function open(image: VmImage, job: Job): Step[] {
  if (isPending(image)) return [];
  const change: Change = { kind: 'labels', image, labels: labelsWhilePending(image, job) };
  return [{ change, summary: `Record the job on ${image.name}` }];
}

function close(image: VmImage, job: Job): Step {
  const change: Change = { kind: 'labels', image, labels: labelsWhenDone(image, job) };
  return { change, summary: `Record on ${image.name} that the job is done`, isLast: true };
}
