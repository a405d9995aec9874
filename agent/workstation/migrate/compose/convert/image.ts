/** A service's image. bootgate builds nothing, and runs only what a registry holds. */
import { InvalidInput } from '../../../../base/errors.ts';
import { isPinned, parseImage } from '../../../../base/image-names/reference.ts';
import { quote } from '../../../../base/text.ts';
import type { Service } from './service.ts';

/** A guessed name could be somebody else's image. No registry can have this one. */
const NO_REGISTRY = 'registry.invalid';

export function convertImage(service: Service): string {
  const { image, build } = service.spec;
  const isBuilt = build !== undefined && build !== null;
  const placeholder = `${NO_REGISTRY}/${service.containerName
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '-')
    .replace(/-$/, '')}:missing`;
  const remedy = `write its name and digest in place of the image at ${NO_REGISTRY}.`;
  if (isBuilt) {
    const last = image ? 'see that image names it in full.' : remedy;
    service.warn('build', `cannot be converted, as bootgate builds nothing. Build the image, push it, and ${last}`);
    if (!image) return placeholder;
  }
  try {
    if (!image) throw new InvalidInput('this is required. If this file adds to another, name that one before it.');
    noteTag(service, image.trim());
    return image.trim();
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    if (!service.lacksVariable('image')) throw service.refusal('image', error.message);
    service.warn('image', `${quote(image ?? '')} is incomplete, as a variable is not set. Set it, or ${remedy}`);
    return placeholder;
  }
}

/** Whether `resolveTags` is what this image needs. */
export function hasVersionTag(image: string): boolean {
  const reference = parseImage(image);
  return !isPinned(reference) && (reference.tag ?? 'latest') !== 'latest' && reference.registry !== NO_REGISTRY;
}

function noteTag(service: Service, image: string): void {
  if (isPinned(parseImage(image))) return;
  if (hasVersionTag(image)) {
    service.note(
      'image',
      'a tag can be moved. With resolveTags, it is resolved once, and that digest is checked and run. ' +
        'Better, write REPOSITORY@sha256:..., and remove resolveTags.',
    );
  } else {
    service.warn(
      'image',
      'this means the tag "latest", which bootgate refuses. Write a digest, or the tag of a version.',
    );
  }
}
