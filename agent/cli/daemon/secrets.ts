/** What the launcher and the puller need from Google: secrets and registry logins. */
import type { Credentials } from '../../evidence/google/credentials.ts';
import { accessSecret } from '../../evidence/google/secrets.ts';
import type { FindLogin } from '../../host/images.ts';
import type { LauncherParts } from '../../host/launcher.ts';
import { isGoogleRegistry } from '../../image/reference.ts';
import { connectGoogle } from '../wiring.ts';

export function secretReader(credentials: Credentials): LauncherParts['readSecret'] {
  return (name, config, signal) => accessSecret(connectGoogle(config.endpoints, credentials, 0), name, signal);
}

export function loginFinder(credentials: Credentials): FindLogin {
  const readSecret = secretReader(credentials);
  return async (registry, config, signal) => {
    const login = Object.hasOwn(config.registries, registry) ? config.registries[registry] : undefined;
    if (login)
      return { username: login.username, password: (await readSecret(login.password.secret, config, signal)).trim() };
    if (isGoogleRegistry(registry))
      return { username: 'oauth2accesstoken', password: (await credentials.token(signal)).value };
    return undefined;
  };
}
