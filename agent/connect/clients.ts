/** The clients that a configuration asks for. */
import { HTTP } from '../base/limits.ts';
import { GoogleClient } from '../clients/google/client.ts';
import { defaultCredentials, orGcloudLogin, type Credentials } from '../clients/google/credentials.ts';
import { ServiceAccount } from '../clients/metadata-server.ts';
import type { RegistryClient } from '../clients/registry/client.ts';
import { registrySettings, type Config } from '../config/schema.ts';
import type { LoginOptions } from './registry-logins.ts';

/** For a command that a person runs. */
export function findCredentials(): Credentials {
  return defaultCredentials(orGcloudLogin(new ServiceAccount()));
}

/** For the agent on a VM, which never borrows a person's login. */
export function findVmCredentials(): Credentials {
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
  logins?: LoginOptions,
): Promise<RegistryClient> {
  const { RegistryClient } = await import('../clients/registry/client.ts');
  const { registryLogins } = await import('./registry-logins.ts');
  const google = connectGoogle(config.endpoints, credentials, retries);
  return new RegistryClient({
    findLogin: registryLogins(config, credentials, google, logins),
    findCaFile: (registry) => registrySettings(config, registry).caFile,
    retries,
  });
}
