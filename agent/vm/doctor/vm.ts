/** Which VM this is, and what its token is good for. */
import { Failure } from '../../base/errors.ts';
import { HTTP } from '../../base/limits.ts';
import { withRetries } from '../../clients/http.ts';
import { readValue } from '../../clients/metadata-server.ts';
import type { Finding } from './finding.ts';

export interface Vm {
  readonly project: string;
  readonly zone: string;
  readonly name: string;
  /** Undefined when it has no service account. */
  readonly account: string | undefined;
  readonly scopes: readonly string[];
}

const CLOUD_PLATFORM = 'https://www.googleapis.com/auth/cloud-platform';

export async function identifyVm(signal: AbortSignal): Promise<Vm> {
  const read = (path: string): Promise<string> =>
    withRetries(() => readValue(path, signal).catch(emptyIfAbsent), { retries: HTTP.retries, signal });
  const [project, zone, name, account, scopes] = await Promise.all([
    read('project/project-id'),
    read('instance/zone'),
    read('instance/name'),
    read('instance/service-accounts/default/email'),
    read('instance/service-accounts/default/scopes'),
  ]);
  return { project, zone: zone.replace(/^.*\//, ''), name, account: account || undefined, scopes: scopes.split('\n') };
}

function emptyIfAbsent(error: unknown): string {
  if (error instanceof Failure && error.httpStatus === 404) return '';
  throw error;
}

/** A VM that keeps its evidence elsewhere needs no token, so the lack is a fault only once `others` have run into it. */
export function checkScope({ account, scopes }: Vm, others: readonly Finding[]): Finding {
  const name = 'scope';
  if (account !== undefined && scopes.includes(CLOUD_PLATFORM))
    return { name, result: 'ok', message: `The VM runs as ${account}, with the cloud-platform scope.` };
  const [reason, message] =
    account === undefined
      ? ['no-credentials', 'The VM has no service account.']
      : ['missing-scope', "The VM lacks the cloud-platform scope, which Google's APIs ask for whatever the roles."];
  return { name, result: others.some((other) => other.reason === reason) ? 'fault' : 'warning', reason, message };
}
