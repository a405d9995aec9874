/** Application Default Credentials: a credentials file if there is one, or else the VM's service account. */
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { Failure, messageOf } from '../../base/errors.ts';

export interface AccessToken {
  readonly value: string;
  /** The project that a person's calls are billed to. */
  readonly quotaProject?: string;
}

export interface Credentials {
  token(signal?: AbortSignal): Promise<AccessToken>;
  /** Forgets a token that a server has refused. */
  discard(): void;
}

export function defaultCredentials(serviceAccount: Credentials): Credentials {
  const gcloudFolder = process.env['CLOUDSDK_CONFIG'] ?? join(homedir(), '.config', 'gcloud');
  const loginFile = join(gcloudFolder, 'application_default_credentials.json');
  const file = process.env['GOOGLE_APPLICATION_CREDENTIALS'] || (existsSync(loginFile) ? loginFile : undefined);
  return file === undefined ? serviceAccount : fileCredentials(file);
}

function fileCredentials(keyFile: string): Credentials {
  let auth: import('google-auth-library').GoogleAuth | undefined;
  const fetchToken = async (): Promise<AccessToken> => {
    const { GoogleAuth } = await import('google-auth-library');
    // Any project id will do. Without one the library runs gcloud and probes the metadata server to find it.
    auth ??= new GoogleAuth({ keyFile, projectId: '-', scopes: 'https://www.googleapis.com/auth/cloud-platform' });
    const client = await auth.getClient();
    const { token } = await client.getAccessToken();
    if (!token) throw new Error('no token was issued');
    return { value: token, quotaProject: client.quotaProjectId };
  };
  return {
    token: (signal) =>
      untilAborted(fetchToken(), signal).catch((error: unknown) => {
        throw new Failure('no-credentials', `The credentials in ${keyFile} gave no token: ${messageOf(error)}.`, {
          remedy: 'Correct GOOGLE_APPLICATION_CREDENTIALS, or run: gcloud auth application-default login',
        });
      }),
    discard: () => {
      auth = undefined;
    },
  };
}

/** The library takes no signal. */
function untilAborted<Result>(work: Promise<Result>, signal?: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Error('time ran out'));
    if (signal?.aborted) giveUp();
    signal?.addEventListener('abort', giveUp);
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', giveUp));
  });
}
