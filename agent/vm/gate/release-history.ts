/** What the gate remembers across reboots. None of it admits anything: it only says what to put to the policy. */
import * as z from 'zod';
import { parsePinnedImage } from '../../base/image-names/reference.ts';
import { checkedBy } from '../../base/input/fields.ts';
import { canonicalJson } from '../../base/json.ts';
import { container } from '../../config/container.ts';
import { containers, containersOf, leadingContainers } from '../../config/containers.ts';
import type { Stored, Workload } from './host-interface.ts';
import { imageOf, imagesOf, isJob, isSameRelease, type Release } from './release.ts';
import { hasFinished } from './workload.ts';

const pinnedImage = z.string().superRefine(checkedBy(parsePinnedImage));
export const storedRelease = z
  .object({ image: z.string().optional(), container, containers: containers.optional() })
  .refine((release) => containersOf(release).every(({ image }) => pinnedImage.safeParse(image).success))
  .refine((release) => leadingContainers(release).length > 0);

export const stateSchema = z.object({
  version: z.literal(1),
  lastGood: storedRelease.optional(),
  /** The boot in which it was last seen good. */
  lastGoodBoot: z.string().optional(),
  /** The last image that proved good, even as a job, and the one before it. */
  lastImage: pinnedImage.optional(),
  previousImage: pinnedImage.optional(),
  /** The same for the images of the other containers. */
  lastOtherImages: z.array(pinnedImage).optional(),
  previousOtherImages: z.array(pinnedImage).optional(),
  /** The id of the workload that has passed its trial. */
  provenContainer: z.string().optional(),
  /** So that a job is not run again in this boot when its container is gone. */
  finishedJob: z.object({ bootId: z.string(), release: storedRelease }).optional(),
  /** The releases that failed while `wanted` was the wanted one. */
  failures: z
    .object({ bootId: z.string(), wanted: storedRelease.optional(), releases: z.array(storedRelease) })
    .optional(),
  /** The images that bootgate pulled, and so may remove. */
  pulled: z.array(pinnedImage),
  /** `image` is the main container's, and `containers` has the others' by name. */
  resolvedTag: z
    .object({
      configuration: z.string(),
      image: pinnedImage.optional(),
      containers: z.record(z.string(), pinnedImage).optional(),
    })
    .optional(),
});

export type State = z.output<typeof stateSchema>;

export class ReleaseHistory {
  readonly #store: Stored<State>;
  readonly #bootId: string;

  constructor(store: Stored<State>, bootId: string) {
    this.#store = store;
    this.#bootId = bootId;
  }

  get state(): State {
    return this.#store.get() ?? { version: 1, pulled: [] };
  }

  get failed(): readonly Release[] {
    return this.state.failures?.releases ?? [];
  }

  /** The last good release. A job is run again only in place of a release that has failed. */
  get lastGoodToRestore(): Release | undefined {
    const { lastGood } = this.state;
    return this.failed.length > 0 || (lastGood && !isJob(lastGood)) ? lastGood : undefined;
  }

  update(changes: Partial<State>): void {
    const changed = { ...this.state, ...changes };
    if (canonicalJson(changed) !== canonicalJson(this.state)) this.#store.set(changed);
  }

  hasFinished(release: Release | undefined): boolean {
    const { finishedJob } = this.state;
    return finishedJob?.bootId === this.#bootId && isSameRelease(finishedJob.release, release);
  }

  hasFailed(release: Release): boolean {
    return this.failed.some((failed) => isSameRelease(failed, release));
  }

  markFailed(release: Release, wanted: Release | undefined): void {
    const failures = { bootId: this.#bootId, wanted, releases: [...this.failed, release] };
    this.update({ failures });
  }

  markGood(workload: Workload): void {
    const { id, release, role } = workload;
    const { lastGood, lastImage = lastGood && imageOf(lastGood), previousImage, failures } = this.state;
    const { lastOtherImages, previousOtherImages } = this.state;
    const isFinished = hasFinished(workload);
    const others = imagesOf(release).filter((image) => image !== imageOf(release));
    const replaced = lastOtherImages?.filter((image) => !others.includes(image)) ?? [];
    const good = {
      // Going back to a job that has done its work would do that work again.
      lastGood: isFinished ? undefined : release,
      lastGoodBoot: this.#bootId,
      lastImage: imageOf(release),
      previousImage: lastImage === imageOf(release) ? previousImage : lastImage,
      lastOtherImages: others.length > 0 ? others : undefined,
      previousOtherImages: replaced.length > 0 ? replaced : previousOtherImages,
    };
    this.update({
      provenContainer: id,
      finishedJob: isFinished ? { bootId: this.#bootId, release } : undefined,
      failures: failures && { ...failures, releases: this.failed.filter((failed) => !isSameRelease(failed, release)) },
      ...(role !== 'fallback' && good),
    });
  }

  /** A failure is remembered for as long as trying again would only flap. */
  forgetOldFailures(wanted: Release, current: Release | undefined): void {
    const { failures, lastGood } = this.state;
    if (failures === undefined) return;
    const isAnotherWanted = !isSameRelease(failures.wanted, wanted);
    if (!isAnotherWanted && failures.bootId === this.#bootId) return;
    // A reboot gives everything another chance, except a release that was rolled back from.
    const wasRolledBack = !isAnotherWanted && lastGood !== undefined && !isSameRelease(lastGood, wanted);
    const kept = wasRolledBack ? wanted : current;
    const releases = this.failed.filter((failed) => isSameRelease(failed, kept));
    this.update({ failures: releases.length > 0 ? { bootId: this.#bootId, wanted, releases } : undefined });
  }
}
