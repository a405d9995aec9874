/** Whose token a call carries: a credentials file's if there is one, or else the VM's, or else gcloud's. */
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { untilAborted } from '../../base/clock.ts';
import { Failure, messageOf } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { hasMetadataServer } from '../metadata-server.ts';
import type { AccessToken, Credentials } from './token.ts';

export type { AccessToken, Credentials };

function gcloudFile(name: string): string {
  return join(process.env['CLOUDSDK_CONFIG'] || join(homedir(), '.config', 'gcloud'), name);
}

/** Application Default Credentials. */
export function defaultCredentials(serviceAccount: Credentials): Credentials {
  const loginFile = gcloudFile('application_default_credentials.json');
  const file = process.env['GOOGLE_APPLICATION_CREDENTIALS'] || (existsSync(loginFile) ? loginFile : undefined);
  return withQuotaProject(file === undefined ? serviceAccount : fileCredentials(file));
}

/** For a command that also runs gcloud, so that both act as one person. Only a file that is named outranks it. */
export function gcloudCredentials(): Credentials {
  const file = process.env['GOOGLE_APPLICATION_CREDENTIALS'];
  return withQuotaProject(file ? fileCredentials(file) : gcloudLogin());
}

/** A VM that is someone's workstation may have no account of its own. */
export function orGcloudLogin(serviceAccount: Credentials): Credentials {
  const gcloud = gcloudLogin();
  let chosen = hasMetadataServer() ? serviceAccount : gcloud;
  return {
    token: (signal) =>
      chosen.token(signal).catch(async (error: unknown) => {
        if (chosen === gcloud || !isGcloudLoggedIn()) throw error;
        const token = await gcloud.token(signal);
        chosen = gcloud;
        return token;
      }),
    discard: () => chosen.discard(),
  };
}

function isGcloudLoggedIn(): boolean {
  const hasVariable = Object.entries(process.env).some(([name, value]) => name.startsWith('CLOUDSDK_AUTH_') && value);
  return hasVariable || existsSync(gcloudFile('credentials.db'));
}

function gcloudLogin(): Credentials {
  let login: Credentials | undefined;
  return {
    token: async (signal) => {
      const { GcloudLogin } = await import('../gcloud/login.ts');
      return (login ??= new GcloudLogin()).token(signal);
    },
    discard: () => login?.discard(),
  };
}

/** As in Google's own clients, the variable outranks whatever the credentials name. */
function withQuotaProject(credentials: Credentials): Credentials {
  const quotaProject = process.env['GOOGLE_CLOUD_QUOTA_PROJECT']?.trim();
  if (!quotaProject) return credentials;
  return {
    token: async (signal) => {
      if (/^[\w.:-]+$/.test(quotaProject)) return { ...(await credentials.token(signal)), quotaProject };
      throw new Failure('no-credentials', `The quota project ${quote(quotaProject)} is not a project.`, {
        remedy: "Set GOOGLE_CLOUD_QUOTA_PROJECT to a project's id or number, or unset it.",
      });
    },
    discard: () => credentials.discard(),
  };
}

/** The library finds `keyFile` by the same rules. Being handed a file is deprecated, and makes it print warnings. */
function fileCredentials(keyFile: string): Credentials {
  let auth: import('google-auth-library').GoogleAuth | undefined;
  const fetchToken = async (): Promise<AccessToken> => {
    const { GoogleAuth } = await import('google-auth-library');
    // If it missed the file, it would go on to the metadata server. It knows the home folder only from HOME.
    if (auth === undefined && !existsSync(keyFile)) throw new Error('there is no such file');
    process.env['HOME'] ||= homedir();
    // Any project id will do. Without one the library runs gcloud and probes the metadata server to find it.
    auth ??= new GoogleAuth({ projectId: '-', scopes: 'https://www.googleapis.com/auth/cloud-platform' });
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
