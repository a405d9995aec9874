/** What the launcher and the puller need from Google: secrets, registry logins, and a word from Cloud Logging. */
import type { Credentials } from '../../clients/google/credentials.ts';
import { checkLogging } from '../../clients/google/log-check.ts';
import { accessSecretBytes } from '../../clients/google/secrets.ts';
import { connectGoogle } from '../../connect/clients.ts';
import { registryLogins } from '../../connect/registry-logins.ts';
import type { FindLogin } from '../host/docker-images.ts';
import type { LauncherParts } from '../host/launch/parts.ts';

export function secretReader(credentials: Credentials): LauncherParts['readSecret'] {
  return (name, config, signal) => accessSecretBytes(connectGoogle(config.endpoints, credentials, 0), name, signal);
}

export function loggingChecker(credentials: Credentials): LauncherParts['checkCloudLogging'] {
  return (config, signal) => checkLogging(connectGoogle(config.endpoints, credentials, 0), signal);
}

export function loginFinder(credentials: Credentials): FindLogin {
  return (registry, config, signal) =>
    registryLogins(config, credentials, connectGoogle(config.endpoints, credentials, 0))(registry, signal);
}
