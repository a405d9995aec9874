/** What a VM's status says about a deploy. No time on it is compared with this machine's, but for one case below. */
import type { PinnedImage } from '../../../base/image-names/reference.ts';
import { findDeployNote } from '../../../config/deploy-note.ts';
import { hasFailedTrial, isDenied, isStale, type PublishedRelease, type PublishedStatus } from '../published-status.ts';
import { imagesIn, tryParseImage } from '../vm.ts';
import { hasImage, isImage, type Target } from './target.ts';

export interface Deploy {
  readonly id: string;
  readonly image: PinnedImage;
}

/** `serving` is from an agent that does not say whether the trial is over. */
export type Assessment = 'silent' | 'working' | 'serving' | 'passed' | 'denied' | 'failed';

export function assess(target: Target, status: PublishedStatus | undefined, deploy: Deploy, now: Date): Assessment {
  if (status === undefined || !isAnswer(target, status, deploy, now)) return 'silent';
  const { state, ready, wanted, running } = status;
  if (state === 'invalid-config') return 'failed';
  if (!holdsImage(wanted, target, deploy.image)) return status.deploy === undefined ? 'silent' : 'working';
  if (isDenied(status)) return 'denied';
  if (state === 'rolled-back' || hasNewFailure(target, status)) return 'failed';
  if (state === 'finished') return 'passed';
  const isServing = state === 'running' && ready && holdsImage(running, target, deploy.image);
  if (!isServing || running?.onTrial) return 'working';
  return running?.onTrial === undefined ? 'serving' : 'passed';
}

export function holdsImage(release: PublishedRelease | null, { containers }: Target, image: PinnedImage): boolean {
  return hasImage({ containers, images: imagesIn(release) }, image);
}

/** A note that was there before this run began is taken over. One that came later is another run's. */
export function isOwnNote(id: string, { instance }: Target, deploy: Deploy): boolean {
  return id === deploy.id || id === findDeployNote(instance.metadata)?.id;
}

/** Whether the agent wrote it after it had read this deploy's metadata. */
function isAnswer(target: Target, status: PublishedStatus, { id, image }: Deploy, now: Date): boolean {
  if (status.deploy !== undefined) return status.deploy === id;
  if (status.updatedAt !== target.status?.updatedAt) return true;
  // An agent that repeats no id writes only news. If the image may be none to it, its heartbeat is all there is.
  const mayBeNoNews = target.containers.every((name) => {
    const configured = target.images[name];
    return isImage(configured, image) || (configured !== undefined && tryParseImage(configured)?.digest === undefined);
  });
  return mayBeNoNews && !isStale(status, now);
}

/** The last error outlives its cause, so an old one is no sign. */
function hasNewFailure({ status: before }: Target, status: PublishedStatus): boolean {
  return hasFailedTrial(status) && status.lastError?.message !== before?.lastError?.message;
}

/** The VM's own words, without an error that was there before and is about something else. */
export function explain(
  { state, summary, lastError }: PublishedStatus,
  { status: before }: Target,
  { image }: Deploy,
): string {
  if (lastError === null || summary.includes(lastError.message)) return summary;
  const isOld = lastError.message === before?.lastError?.message;
  const isAboutIt =
    lastError.message.includes(image.digest) || (state === 'rolled-back' && lastError.reason === 'release-failed');
  if (isOld && !isAboutIt && summary !== before.summary) return summary;
  return `${summary} Its last error: ${lastError.message} (${lastError.reason})`;
}
