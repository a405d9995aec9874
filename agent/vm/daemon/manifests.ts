import { Failure } from '../../base/errors.ts';
import { pinnedName } from '../../base/image-names/reference.ts';
import type { Credentials } from '../../clients/google/credentials.ts';
import { connectRegistry } from '../../connect/clients.ts';
import type { FetchManifests } from '../gate/scan-refresh.ts';

/** Each platform of an index has a scan of its own. The client is a new one, so that no cache answers. */
export function manifestFetcher(credentials: Credentials): FetchManifests {
  return async (image, config, signal) => {
    const registry = await connectRegistry(config, credentials, 0);
    const manifest = await registry.manifest(image, image.digest, signal);
    if (manifest === undefined) throw new Failure('not-found', `The registry no longer has ${pinnedName(image)}.`);
    for (const { digest, platform } of manifest.manifests) {
      if (platform?.os === 'linux') await registry.manifest(image, digest, signal);
    }
  };
}
