/** Turns a configuration's tags into digests, once, at the desk. */
import {
  isPinned,
  parseImage,
  pinnedName,
  refuseIfMistaken,
  type Reference,
} from '../../base/image-names/reference.ts';
import type { Credentials } from '../../clients/google/credentials.ts';
import { containersOf, MAIN } from '../../config/containers.ts';
import type { Config } from '../../config/schema.ts';
import { connectRegistry } from '../../connect/clients.ts';
import { resolveTag } from '../../trust/evidence/tags.ts';
import type { Draft } from './draft.ts';

/** Returns the image's name with a digest. */
export type Resolve = (reference: Reference, config: Config) => Promise<string>;

export function throughRegistry(credentials: Credentials, report: (line: string) => void): Resolve {
  return async (reference, config) => {
    const registry = await connectRegistry(config, credentials, undefined, { usesDockerLogins: true });
    const tag = reference.tag ?? 'latest';
    const image = pinnedName(await resolveTag(registry, reference, tag));
    report(`The tag ${tag} is ${image}`);
    return image;
  };
}

/** Returns every container's image, with its digest. With `resolveTags`, the draft keeps its tags for the VM. */
export async function pinImages(draft: Draft, resolve: Resolve): Promise<string[]> {
  const config = await draft.config();
  const images: string[] = [];
  for (const { name, image } of containersOf(config)) {
    const reference = parseImage(image);
    if (isPinned(reference)) {
      images.push(pinnedName(reference));
      continue;
    }
    refuseIfMistaken(image);
    const pinned = await resolve(reference, config);
    if (!config.resolveTags) draft.set(name === MAIN ? ['image'] : ['containers', name, 'image'], pinned);
    images.push(pinned);
  }
  return images;
}
