import { randomBytes } from 'node:crypto';
import { ApiError, type Request } from './http.ts';

export const CLOUD_PLATFORM_SCOPE = 'https://www.googleapis.com/auth/cloud-platform';

const STORAGE_SCOPE = /\/auth\/devstorage\./;

const REFUSALS = {
  ACCESS_TOKEN_SCOPE_INSUFFICIENT: 'Request had insufficient authentication scopes.',
  SERVICE_DISABLED: 'SERVICE has not been used in project 123456789012 before or it is disabled.',
  IAM_PERMISSION_DENIED: 'Permission denied on the resource (or it may not exist).',
  SECURITY_POLICY_VIOLATED:
    "Request is prohibited by organization's policy. vpcServiceControlsUniqueIdentifier: Ab-1_c",
  BILLING_DISABLED: 'This API method requires billing to be enabled. Please enable billing on project #123456789012.',
  USER_PROJECT_DENIED: 'Caller does not have required permission to use project 123456789012.',
  CONSUMER_SUSPENDED: 'The consumer has been suspended.',
  CONSUMER_INVALID: 'Permission denied on resource project 123456789012.',
  RESOURCE_USAGE_RESTRICTION_VIOLATED: 'Request is disallowed by a constraint.',
  ORG_RESTRICTION_VIOLATION: 'Access denied by organization restriction.',
};

export type Refusal = keyof typeof REFUSALS;

export function refusal(reason: Refusal, serviceName: string): ApiError {
  const service = `${serviceName}.googleapis.com`;
  const metadata = { service, consumer: 'projects/123456789012' };
  return new ApiError(403, REFUSALS[reason].replace('SERVICE', service), { reason, metadata });
}

function newToken(): string {
  return `ya29.sandbox-${randomBytes(16).toString('hex')}`;
}

/** Who may call: the VM, within its scopes, and an operator (gcloud), whom no scope limits. */
export class Access {
  readonly operatorToken = newToken();
  token = newToken();
  tokenLifetimeSeconds = 3599;
  scopes = [CLOUD_PLATFORM_SCOPE];
  /** Further checks of a caller whose token is good. They throw to refuse. */
  readonly guards: ((request: Request, service: string, isVm: boolean) => void)[] = [];

  check(request: Request, service: string): void {
    const { authorization } = request.headers;
    const isVm = authorization !== `Bearer ${this.operatorToken}`;
    if (isVm) this.#checkVm(authorization, service);
    for (const guard of this.guards) guard(request, service, isVm);
  }

  #checkVm(authorization: string | undefined, service: string): void {
    if (authorization !== `Bearer ${this.token}`) {
      throw new ApiError(401, 'Request had invalid authentication credentials.');
    }
    const covers = (scope: string) =>
      scope === CLOUD_PLATFORM_SCOPE || (service === 'storage' && STORAGE_SCOPE.test(scope));
    if (!this.scopes.some(covers)) throw refusal('ACCESS_TOKEN_SCOPE_INSUFFICIENT', service);
  }

  readonly controls = {
    /** The token that the metadata server hands out now. */
    token: () => this.token,
    operatorToken: () => this.operatorToken,
    /** Makes every token handed out so far answer 401. */
    rotateToken: (lifetimeSeconds = 3599) => {
      this.token = newToken();
      this.tokenLifetimeSeconds = lifetimeSeconds;
    },
    setScopes: (scopes: string[]) => {
      this.scopes = scopes;
    },
  };
}
