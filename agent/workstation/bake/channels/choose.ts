/** Which job a command asks for. Asking again for one that is finished asks for nothing. */
import { InvalidInput } from '../../../base/errors.ts';
import { listSome } from '../../../base/text.ts';
import { isBuiltFrom, type Channels } from './channels.ts';
import { arrivedBy, pendingJob, type Job, type JobKind } from './job.ts';
import type { VmImage } from './store.ts';

export type Choice = { readonly job: Job; readonly isResumed: boolean } | { readonly nothingToDo: string };

export function chooseJob(channels: Channels, kind: JobKind, commit: string | undefined): Choice {
  if (channels.images.length === 0) {
    throw new InvalidInput(`No image is in any family of ${channels.name}. Check --name and --project, or bake one.`);
  }
  const pending = pendingJob(channels);
  if (pending) return resume(channels, pending, kind, commit);

  const production = channels.head('production');
  const incoming = kind === 'promote' ? choosePromotion(channels, commit) : chooseRollback(channels, commit);
  if ('nothingToDo' in incoming) return incoming;
  if (incoming.status !== 'READY') {
    throw new InvalidInput(`${incoming.name} is ${incoming.status}, not READY. Wait for its build, or delete it.`);
  }
  if (incoming.architecture && production?.architecture && incoming.architecture !== production.architecture) {
    throw new InvalidInput(
      `${incoming.name} is for ${incoming.architecture}, but production is for ${production.architecture}. ` +
        'Give each architecture a --name of its own.',
    );
  }
  return { job: { kind, incoming: incoming.name, outgoing: production?.name }, isResumed: false };
}

function resume(channels: Channels, job: Job, kind: JobKind, commit: string | undefined): Choice {
  const incoming = channels.find(job.incoming);
  const isSameTarget = commit === undefined || (incoming !== undefined && isBuiltFrom(incoming, commit));
  if (job.kind === kind && isSameTarget) return { job, isResumed: true };
  throw new InvalidInput(
    `An earlier "${job.kind}" to ${job.incoming} is unfinished. ` +
      `Finish it first: run "bootgate image ${job.kind}" without naming a commit.`,
  );
}

type Pick = VmImage | { readonly nothingToDo: string };

function choosePromotion(channels: Channels, commit: string | undefined): Pick {
  const production = channels.head('production');
  // Not head(): while the newest build is still being made, the one before it is not what was meant.
  const staged = channels.images.find((image) => channels.channelOf(image) === 'staging' && image.state === 'ACTIVE');
  if (commit !== undefined && production && isBuiltFrom(production, commit)) {
    return { nothingToDo: `Production already holds ${production.name}.` };
  }
  if (staged === undefined) {
    if (commit === undefined && production && arrivedBy(production) === 'promote') {
      return { nothingToDo: `Nothing has been staged since ${production.name} was promoted.` };
    }
    throw new InvalidInput(`${channels.family('staging')} holds no image. Bake one first: bootgate image prepare`);
  }
  if (commit !== undefined && !isBuiltFrom(staged, commit)) {
    throw new InvalidInput(`Staging holds ${staged.name}, which is not commit ${commit}. See: bootgate image list`);
  }
  return staged;
}

function chooseRollback(channels: Channels, commit: string | undefined): Pick {
  const production = channels.head('production');
  const target = commit === undefined ? channels.head('fallback') : formerProduction(channels, commit);
  if (target !== undefined) {
    return target === production ? { nothingToDo: `Production already holds ${target.name}.` } : target;
  }
  // A rollback leaves the fallback empty, so that repeating the command cannot go back twice.
  if (production && arrivedBy(production) === 'rollback') {
    return { nothingToDo: `Production has already gone back to ${production.name}. To go further, use --to COMMIT.` };
  }
  throw new InvalidInput(
    `${channels.family('fallback')} holds no image to go back to. Name an earlier one with --to COMMIT.`,
  );
}

function formerProduction(channels: Channels, commit: string): VmImage {
  const matches = channels.images.filter((image) => isBuiltFrom(image, commit));
  const [image] = matches;
  if (image === undefined) throw new InvalidInput(`No image was baked from ${commit}. See: bootgate image list`);
  if (matches.length > 1) {
    throw new InvalidInput(`${commit} fits ${listSome(matches.map(({ name }) => name))}. Give more of the commit.`);
  }
  if (channels.channelOf(image) === 'staging') {
    throw new InvalidInput(`${image.name} has never been in production. Choose one that has: bootgate image list`);
  }
  if (image.state === 'OBSOLETE' || image.state === 'DELETED') {
    throw new InvalidInput(
      `${image.name} was withdrawn as ${image.state}. If it is good after all, first run: ` +
        `gcloud compute images deprecate ${image.name} --state=DEPRECATED`,
    );
  }
  return image;
}
