/** Who we are to a registry, for pulling and for reading evidence alike. */
import type { GoogleClient } from '../clients/google/client.ts';
import type { Credentials } from '../clients/google/credentials.ts';
import { accessSecret } from '../clients/google/secrets.ts';
import { googleLogins, type FindLogin, type Login } from '../clients/registry/logins.ts';
import { registrySettings, type Config } from '../config/schema.ts';

export interface LoginOptions {
  /** For a person's command. The daemon and what speaks for it depend on the configuration alone. */
  readonly usesDockerLogins?: boolean;
}

/** A configured login comes first, even for one of Google's registries. Then the Google token, and last Docker's. */
export function registryLogins(
  config: Config,
  credentials: Credentials,
  google: GoogleClient,
  { usesDockerLogins = false }: LoginOptions = {},
): FindLogin {
  return async (registry, signal) => {
    const { username, password } = registrySettings(config, registry);
    if (username !== undefined && password !== undefined) {
      return { username, password: (await accessSecret(google, password.secret, signal)).trim() };
    }
    const fromGoogle = googleLogins(credentials)(registry, signal);
    if (!usesDockerLogins) return fromGoogle;
    const fromDocker = async (): Promise<Login | undefined> =>
      (await import('../clients/registry/docker-logins.ts')).findDockerLogin(registry, signal);
    return (await fromGoogle.catch(() => undefined)) ?? (await fromDocker()) ?? fromGoogle;
  };
}
