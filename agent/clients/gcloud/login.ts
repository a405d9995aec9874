/** The login of `gcloud auth login`, with any impersonation that gcloud is set to. */
import { untilAborted } from '../../base/clock.ts';
import { Failure } from '../../base/errors.ts';
import { GCLOUD } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import type { AccessToken, Credentials } from '../google/token.ts';
import { endpointsOf, gcloudProperties, type GcloudProperties } from './properties.ts';
import { complaintOf, GcloudMissing, INSTALL_GCLOUD, runGcloud } from './run.ts';

export class GcloudLogin implements Credentials {
  #cached: { readonly token: Promise<AccessToken>; readonly staleAt: number } | undefined;

  token(signal?: AbortSignal): Promise<AccessToken> {
    if (this.#cached === undefined || performance.now() > this.#cached.staleAt) {
      this.#cached = { token: fetchToken(), staleAt: performance.now() + GCLOUD.tokenKeptMs };
      this.#cached.token.catch(() => this.discard());
    }
    return untilAborted(this.#cached.token, signal).catch((error: unknown) => {
      throw error instanceof Failure ? error : new Failure('timeout', 'gcloud gave no token in time.');
    });
  }

  discard(): void {
    this.#cached = undefined;
  }
}

async function fetchToken(): Promise<AccessToken> {
  const asked = Promise.all([runGcloud(['auth', 'print-access-token', '--quiet']), gcloudProperties()]);
  const [result, properties] = await asked.catch((error: unknown) => {
    if (!(error instanceof GcloudMissing)) throw error;
    throw new Failure('no-credentials', 'There are no default credentials, and gcloud is not on the PATH.', {
      remedy: `Set GOOGLE_APPLICATION_CREDENTIALS, or use gcloud. ${INSTALL_GCLOUD}`,
    });
  });
  const value = result.stdout.trim();
  if (result.isSuccess && /^[!-~]+$/.test(value)) {
    const account = properties.auth['impersonate_service_account'] ?? properties.core['account'] ?? 'your account';
    return { value, account, endpoints: endpointsOf(properties), ...billing(properties) };
  }
  throw new Failure('no-credentials', `gcloud gave no token: ${quote(complaintOf(result))}.`, {
    remedy: 'Run: gcloud auth login',
  });
}

/** As in gcloud: a project that is set for billing always counts, and the current one only for a person. */
function billing({ core, auth, billing: { quota_project: chosen } }: GcloudProperties): Omit<AccessToken, 'value'> {
  // gcloud's other values, such as CURRENT_PROJECT, are in capitals.
  const isProject = (name: string | undefined): boolean => /^[a-z0-9.:-]+$/.test(name ?? '');
  if (isProject(chosen)) return { quotaProject: chosen };
  const isRobot = auth['impersonate_service_account'] || core['account']?.endsWith('.gserviceaccount.com');
  return !isRobot && isProject(core['project']) ? { currentProject: core['project'] } : {};
}
