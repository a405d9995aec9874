/** Which of a VM's containers get the image, and the metadata that gives it to them. */
import { InvalidInput } from '../../../base/errors.ts';
import { repositoryOf, type PinnedImage } from '../../../base/image-names/reference.ts';
import { quote } from '../../../base/text.ts';
import type { Metadata } from '../../../clients/google/compute/instances.ts';
import { MAIN } from '../../../config/containers.ts';
import { tryParseImage, type Images, type Vm } from '../vm.ts';

export interface Target extends Vm {
  readonly containers: readonly string[];
  /** The metadata keys that set their images. */
  readonly keys: readonly string[];
  /** What each of the VM's containers was set to. */
  readonly images: Images;
  readonly rolloutWindowMs: number;
}

/** Tags aside. */
export function isImage(text: string | undefined, image: PinnedImage): boolean {
  return isFromRepository(text, image) && tryParseImage(text)?.digest === image.digest;
}

export function isFromRepository(text: string | undefined, image: PinnedImage): boolean {
  const reference = tryParseImage(text);
  return reference !== undefined && repositoryOf(reference) === repositoryOf(image);
}

export function hasImage({ containers, images }: Pick<Target, 'containers' | 'images'>, image: PinnedImage): boolean {
  return containers.every((name) => isImage(images[name], image));
}

/** Unless they are named: every container that runs the image's repository, or else the main one. */
export function chooseContainers(
  owner: string,
  images: Images,
  image: PinnedImage,
  named: readonly string[],
): string[] {
  const all = Object.keys(images);
  const related = all.filter((name) => isFromRepository(images[name], image));
  const chosen = named.length > 0 ? [...new Set(named)] : related.length > 0 ? related : [MAIN];
  const missing = chosen.find((name) => !all.includes(name));
  // With no image at all, it may be waiting for its first.
  if (missing === undefined || all.length === 0) return chosen;
  throw new InvalidInput(
    `${owner} has no container ${quote(missing)}. Pass --container with one of: ${all.join(', ')}.`,
  );
}

export function imageMetadata(keys: readonly string[], image: string): Metadata {
  return Object.fromEntries(keys.map((key) => [key, image]));
}
