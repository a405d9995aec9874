/** What a registry says about tags and indexes. None of it is trusted: the digest is verified afterwards. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { formatReference, type PinnedImage, type Reference } from '../../base/image-names/reference.ts';
import { INDEX_HINT } from '../../base/limits.ts';
import type { RegistryClient } from '../../clients/registry/client.ts';
import { isRunnable } from '../policy/checks/index-hint.ts';
import type { Relative } from '../policy/evidence.ts';

const tagList = z.object({ tags: z.array(z.string()).catch([]) });

export async function resolveTag(
  registry: RegistryClient,
  reference: Reference,
  tag: string,
  signal?: AbortSignal,
): Promise<PinnedImage> {
  const manifest = await registry.manifest(reference, tag, signal);
  if (manifest) return { ...reference, digest: manifest.digest };
  throw new Failure('not-found', `The registry has no ${formatReference(reference)}.`, {
    remedy: 'Check the spelling of the image, or push it.',
  });
}

/** The images in an index, or the indexes that hold an image. It gives up quietly, since only a hint is lost. */
export async function findRelatives(
  registry: RegistryClient,
  image: PinnedImage,
  parent: AbortSignal,
): Promise<Relative[]> {
  const signal = AbortSignal.any([parent, AbortSignal.timeout(INDEX_HINT.timeoutMs)]);
  try {
    const manifest = await registry.manifest(image, image.digest, signal);
    if (manifest === undefined) return [];
    // BuildKit lists its attestations as images of an unknown platform.
    const children = manifest.manifests.flatMap(({ digest, platform }) =>
      platform && platform.os !== 'unknown' ? [{ digest, platform: `${platform.os}/${platform.architecture}` }] : [],
    );
    const relatives = manifest.manifests.length > 0 ? children : await findIndexes(registry, image, signal);
    // One more than is looked into, which shows that there are others.
    return relatives
      .toSorted((a, b) => Number(isRunnable(b)) - Number(isRunnable(a)))
      .slice(0, INDEX_HINT.relatives + 1);
  } catch {
    return [];
  }
}

async function findIndexes(registry: RegistryClient, image: PinnedImage, signal: AbortSignal): Promise<Relative[]> {
  // Docker Hub rations manifests, and the pull must not find the ration spent.
  const list = image.registry === 'docker.io' ? {} : await registry.json(image, 'tags/list', signal).catch(() => ({}));
  // A tag goes into a URL. Those that start with a digest hold signatures, not images.
  const listed = tagList.parse(list).tags.filter((tag) => /^(?!sha256-)\w[\w.-]*$/.test(tag));
  const tags = new Set([...(image.tag === undefined ? [] : [image.tag]), ...listed.slice(-INDEX_HINT.tags)]);
  const tagged = await Promise.all(
    [...tags].map((tag) => registry.manifest(image, tag, signal).catch(() => undefined)),
  );
  const digests = tagged.flatMap((index) =>
    index?.manifests.some(({ digest }) => digest === image.digest) ? [index.digest] : [],
  );
  return [...new Set(digests)].map((digest) => ({ digest }));
}
