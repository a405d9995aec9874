/** The parts that several commands put together in the same way. */
import type { Layer } from '../config/layers.ts';
import type { Sources } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { GoogleClient } from '../clients/google/client.ts';
import { defaultCredentials, type Credentials } from '../clients/google/credentials.ts';
import type { RegistryClient } from '../clients/registry/client.ts';
import { hasMetadataServer, readAttributes, ServiceAccount } from '../clients/metadata-server.ts';
import { withRetries } from '../clients/http.ts';
import { HTTP } from '../base/limits.ts';

/** Where a one-off command finds its configuration: the file if one is given, or else this VM's metadata. */
export async function findSources(file: string | undefined, flags?: Layer, signal?: AbortSignal): Promise<Sources> {
  if (file !== undefined || !hasMetadataServer()) return { file, flags };
  const { attributes } = await withRetries(() => readAttributes(signal), { retries: HTTP.retries, signal });
  return { attributes, flags };
}

export function findCredentials(): Credentials {
  return defaultCredentials(new ServiceAccount());
}

export function connectGoogle(
  endpoints: Config['endpoints'],
  credentials: Credentials = findCredentials(),
  retries: number = HTTP.retries,
): GoogleClient {
  return new GoogleClient({ credentials, endpoints, retries });
}

export async function connectRegistry(
  config: Config,
  credentials: Credentials = findCredentials(),
  retries: number = HTTP.retries,
): Promise<RegistryClient> {
  const { RegistryClient } = await import('../clients/registry/client.ts');
  const { registryLogins } = await import('./registry-logins.ts');
  const google = connectGoogle(config.endpoints, credentials, retries);
  return new RegistryClient({ findLogin: registryLogins(config, credentials, google), retries });
}
