/** Who we are to a registry, for pulling and for reading evidence alike. */
import type { GoogleClient } from '../clients/google/client.ts';
import type { Credentials } from '../clients/google/credentials.ts';
import { accessSecret } from '../clients/google/secrets.ts';
import { googleLogins, type FindLogin } from '../clients/registry/logins.ts';
import type { Config } from '../config/schema.ts';

/** A configured login comes first, even for one of Google's registries. */
export function registryLogins({ registries }: Config, credentials: Credentials, google: GoogleClient): FindLogin {
  return async (registry, signal) => {
    const login = Object.hasOwn(registries, registry) ? registries[registry] : undefined;
    if (login === undefined) return googleLogins(credentials)(registry, signal);
    return { username: login.username, password: (await accessSecret(google, login.password.secret, signal)).trim() };
  };
}
