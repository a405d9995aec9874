import type { ContainerSettings } from '../config/container.ts';
import { parsePinnedImage, pinnedName } from '../image/reference.ts';
import { canonicalJson } from '../json.ts';

/** An image with the settings that it runs under. A rollout, and a rollback, changes both together. */
export interface Release {
  /** Pinned by digest. It may carry a tag, which policies can ask about. */
  readonly image: string;
  readonly container: ContainerSettings;
}

/** Why a release is the one that runs. */
export const ROLES = ['wanted', 'last-good', 'offline', 'fallback'] as const;
export type Role = (typeof ROLES)[number];

export function imageOf(release: Pick<Release, 'image'>): string {
  return pinnedName(parsePinnedImage(release.image));
}

/** Spelling, key order and tags aside, so that reformatting restarts nothing. */
export function isSameRelease(a: Release | undefined, b: Release | undefined): boolean {
  if (a === undefined || b === undefined) return false;
  return imageOf(a) === imageOf(b) && canonicalJson(a.container) === canonicalJson(b.container);
}
