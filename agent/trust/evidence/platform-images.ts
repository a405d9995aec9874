/** The images in a multi-architecture index that a VM may run. The registry client has held the bytes to the digest. */
import { Failure } from '../../base/errors.ts';
import { POLICY } from '../../base/limits.ts';
import type { Descriptor, Manifest } from '../../clients/registry/manifests.ts';
import type { PlatformImage } from '../policy/evidence.ts';

/** What Container-Optimized OS runs on, in every spelling that Docker takes, and Node's. */
const ARCHITECTURES = new Map([
  ...['amd64', 'x86_64', 'x86-64', 'x64'].map((name) => [name, 'amd64'] as const),
  ...['arm64', 'aarch64'].map((name) => [name, 'arm64'] as const),
]);

/** The variants that every processor of an architecture runs. */
const BASELINES = ['', 'v1', 'v8', '8'];

export function platformImagesOf({ digest, manifests, layers }: Manifest): PlatformImage[] {
  // Docker could run its own layers, on the strength of another image's scan.
  if (manifests.length > 0 && layers.length > 0) {
    throw new Failure('bad-reply', `The manifest ${digest} is both an image and an index.`, {
      remedy: 'Build and push the image again.',
    });
  }
  const own = ARCHITECTURES.get(process.arch);
  const images = manifests.filter(({ platform }) => ['', 'linux'].includes(platform?.os.toLowerCase() ?? ''));
  const hasMatch = images.some((image) => own && architectureOf(image) === own && isPlain(image));
  // Without a sure match Docker falls back on others, and it takes an entry that names no platform for any.
  const mayRunHere = (image: Descriptor): boolean =>
    !hasMatch || !image.platform?.architecture || architectureOf(image) === own;
  const scanned = images.length === 1 ? images[0] : images.find((image) => architectureOf(image) === 'amd64');
  const isFirstOfItsKind = (image: Descriptor): boolean =>
    image === images.find((other) => architectureOf(other) === architectureOf(image) && isPlain(other));

  const relevant = images.filter((image) => mayRunHere(image) || architectureOf(image) !== undefined);
  if (relevant.length > POLICY.platformImages) {
    throw new Failure(
      'too-large',
      `The index ${digest} has more than ${POLICY.platformImages} images that a VM may run.`,
      {
        remedy: "Set image to the digest of one platform's image.",
      },
    );
  }
  return relevant.map((image) => ({
    digest: image.digest,
    platform: image.platform && `${image.platform.os}/${image.platform.architecture}`,
    mayRunHere: mayRunHere(image),
    standsForIndex: image === scanned,
    standsForArchitecture: isFirstOfItsKind(image) ? architectureOf(image) : undefined,
  }));
}

function architectureOf({ platform }: Descriptor): string | undefined {
  return ARCHITECTURES.get(platform?.architecture.toLowerCase() ?? '');
}

function isPlain({ platform }: Descriptor): boolean {
  return BASELINES.includes(platform?.variant ?? '');
}
