/** What the launcher and the puller need from Google: secrets and registry logins. */
import type { Credentials } from '../../clients/google/credentials.ts';
import { accessSecret } from '../../clients/google/secrets.ts';
import { connectGoogle } from '../../connect/clients.ts';
import { registryLogins } from '../../connect/registry-logins.ts';
import type { FindLogin } from '../host/docker-images.ts';
import type { LauncherParts } from '../host/launcher.ts';

export function secretReader(credentials: Credentials): LauncherParts['readSecret'] {
  return (name, config, signal) => accessSecret(connectGoogle(config.endpoints, credentials, 0), name, signal);
}

export function loginFinder(credentials: Credentials): FindLogin {
  return (registry, config, signal) =>
    registryLogins(config, credentials, connectGoogle(config.endpoints, credentials, 0))(registry, signal);
}
