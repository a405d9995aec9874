import { isPinned, parseImage, refuseIfMistaken, type PinnedImage } from '../../../base/image-names/reference.ts';
import { HTTP } from '../../../base/limits.ts';
import type { Config } from '../../../config/schema.ts';
import { connectRegistry, findCredentials } from '../../../connect/clients.ts';
import { resolveTag } from '../../../trust/evidence/tags.ts';

/** Once for the whole fleet. The tag stays before the digest, since a policy may ask about it. */
export async function resolveImage(text: string, config: Config): Promise<PinnedImage> {
  const reference = parseImage(text.trim());
  if (isPinned(reference)) return reference;
  refuseIfMistaken(text);
  const { tag = 'latest' } = reference;
  const registry = await connectRegistry(config, findCredentials(), HTTP.retries, { usesDockerLogins: true });
  return resolveTag(registry, { ...reference, tag }, tag);
}
