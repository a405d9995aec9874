import { HTTP } from '../base/limits.ts';
import { withRetries } from '../clients/http.ts';
import { hasMetadataServer, readAttributes } from '../clients/metadata-server.ts';
import type { Layer } from '../config/layers.ts';
import type { Sources } from '../config/load.ts';

/** Where a one-off command finds its configuration: the file if one is given, or else this VM's metadata. */
export async function findSources(file: string | undefined, flags?: Layer, signal?: AbortSignal): Promise<Sources> {
  if (file !== undefined || !hasMetadataServer()) return { file, flags };
  const { attributes } = await withRetries(() => readAttributes(signal), { retries: HTTP.retries, signal });
  return { attributes, flags };
}
