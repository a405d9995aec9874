/** Who we are to a registry, and who else may learn it. */
import { isGoogleRegistry } from '../../base/image-names/reference.ts';
import type { Credentials } from '../google/credentials.ts';

export interface Login {
  readonly username: string;
  readonly password: string;
  /** It was not given to bootgate, so a public repository is read without it if it is refused. */
  readonly isOptional?: boolean;
}

/** As a user name, Docker's mark of a password that is an OAuth refresh token. */
export const IDENTITY_TOKEN = '<token>';

/** The user name that goes with a Google access token. */
export const GOOGLE_USER = 'oauth2accesstoken';

/** Asked only once a registry demands a login. `registry` is as in an image's name, such as docker.io. */
export type FindLogin = (registry: string, signal?: AbortSignal) => Promise<Login | undefined>;

/** The Google token for Google's registries, and no login for the rest. */
export function googleLogins(credentials: Credentials): FindLogin {
  return async (registry, signal) => {
    if (!isGoogleRegistry(registry)) return undefined;
    return { username: GOOGLE_USER, password: (await credentials.token(signal)).value };
  };
}

/** A registry chooses its token server, as Docker Hub does, but the Google token opens more than one registry. */
export function mayShowLogin(registry: string, tokenServer: URL): boolean {
  return !isGoogleRegistry(registry) || isGoogleRegistry(tokenServer.host);
}

export function basicAuthorization({ username, password }: Login): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}
