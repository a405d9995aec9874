/** Service accounts and IAM policies. After `enforceIam`, the VM's token opens only what its account was granted. */
import { randomUUID } from 'node:crypto';
import type { Access } from '../access.ts';
import { ApiError, jsonBody, Resources, type Json, type Request, type Service } from '../http.ts';
import { permissionFor, ROLES } from './permissions.ts';

export interface IamPolicy extends Json {
  version?: number;
  etag?: string;
  bindings?: { role: string; members: string[]; condition?: Json }[];
}

/** Each API that keeps policies, how it is asked for one, and of what. Repositories and projects all exist. */
const KEEPERS = [
  ['binaryauthorization', 'GET', 'projects/[^/]+/attestors/[^/]+'],
  ['containeranalysis', 'POST', 'projects/[^/]+/notes/[^/]+'],
  ['cloudkms', 'GET', 'projects/.+/cryptoKeys/[^/]+'],
  ['secretmanager', 'GET', 'projects/.+/secrets/[^/]+'],
  ['artifactregistry', 'GET', 'projects/.+/repositories/[^/]+'],
  ['cloudresourcemanager', 'POST', 'projects/[^/]+'],
] as const;

const BUCKET_POLICY = /^\/storage\/v1\/b\/([^/]+)\/iam$/;

export function iamService(access: Access, holders: { holds: (name: string) => boolean }[]) {
  const policies = new Map<string, IamPolicy>();
  /** `unknownFor` is how many more writes of a policy find that the account does not exist. */
  const accounts = new Resources<{ email: string; disabled?: boolean; unknownFor: number }>();
  let vmAccount: string | undefined;

  function find(resource: string): IamPolicy {
    const exists = /^projects\/[^/]+$|\/repositories\//.test(resource) || holders.some(({ holds }) => holds(resource));
    if (!exists) throw new ApiError(404, `${resource} was not found.`);
    return policies.get(resource) ?? { etag: 'ACAB' };
  }

  /** Below version 3, a condition is left out and its role renamed. */
  function read(request: Request, resource: string): IamPolicy {
    const policy = find(resource);
    if (/requestedPolicyVersion\W+3/i.test(`${request.query.toString()} ${request.body.toString()}`)) return policy;
    const bindings = policy.bindings?.map(({ role, members, condition }) => ({
      role: condition ? `${role}_withcond_1` : role,
      members,
    }));
    return { ...policy, version: 1, bindings };
  }

  function write(resource: string, policy: IamPolicy): IamPolicy {
    const { etag } = find(resource);
    if (policy.etag !== undefined && policy.etag !== etag)
      throw new ApiError(resource.startsWith('gs:') ? 412 : 409, 'There were concurrent policy changes.');
    for (const { members, condition } of policy.bindings ?? []) {
      if (condition && policy.version !== 3) throw new ApiError(400, 'A policy with conditions must be version 3.');
      for (const email of members.flatMap((member) => /^serviceAccount:(.+)/.exec(member)?.[1] ?? [])) {
        const account = accounts.get(email);
        if (!account || account.unknownFor-- > 0) throw new ApiError(400, `Service account ${email} does not exist.`);
      }
    }
    return store(resource, policy);
  }

  function store(resource: string, policy: IamPolicy): IamPolicy {
    policies.set(resource, { ...policy, etag: randomUUID() });
    return policies.get(resource)!;
  }

  function createAccount(request: Request, project: string): Json {
    const { accountId = '' } = jsonBody<{ accountId?: string }>(request);
    if (!/^[a-z][-a-z0-9]{4,28}[a-z0-9]$/.test(accountId)) throw new ApiError(400, 'The account id is invalid.');
    const email = `${accountId}@${project}.iam.gserviceaccount.com`;
    accounts.assertAbsent(email);
    accounts.set(email, { email, unknownFor: 1 });
    return { email };
  }

  access.guards.push((request, _, isVm) => {
    if (!isVm || vmAccount === undefined) return;
    const [permission = 'unknown', resource = ''] = permissionFor(request) ?? [];
    const bindings = [resource, resource.split('/', 2).join('/')].flatMap((each) => policies.get(each)?.bindings ?? []);
    const held = bindings.filter(
      ({ members, condition }) => !condition && members.includes(`serviceAccount:${vmAccount}`),
    );
    if (held.some(({ role }) => ROLES[role]?.includes(permission))) return;
    throw new ApiError(403, `Permission '${permission}' denied on the resource.`, { reason: 'IAM_PERMISSION_DENIED' });
  });

  const services: Service[] = [
    ...KEEPERS.map(([name, method, resource]): Service => ({
      name,
      routes: [
        { method, path: new RegExp(`^/v1/(${resource}):getIamPolicy$`), handle: read },
        {
          method: 'POST',
          path: new RegExp(`^/v1/(${resource}):setIamPolicy$`),
          handle: (request, path) => write(path, jsonBody<{ policy: IamPolicy }>(request).policy),
        },
      ],
    })),
    {
      name: 'storage',
      routes: [
        { method: 'GET', path: BUCKET_POLICY, handle: (request, bucket) => read(request, `gs://${bucket}`) },
        { method: 'PUT', path: BUCKET_POLICY, handle: (request, bucket) => write(`gs://${bucket}`, jsonBody(request)) },
      ],
    },
    {
      name: 'iam',
      routes: [
        { method: 'POST', path: /^\/v1\/projects\/([^/]+)\/serviceAccounts$/, handle: createAccount },
        {
          method: 'GET',
          path: /^\/v1\/projects\/[^/]+\/serviceAccounts\/([^/]+)$/,
          handle: (_, email) => accounts.find(email),
        },
      ],
    },
  ];

  const controls = {
    putAccount: (email: string, disabled = false) => void accounts.set(email, { email, disabled, unknownFor: 0 }),
    /** `resource` is a name from projects/ on, or gs://BUCKET. */
    putIamPolicy: (resource: string, policy: IamPolicy) => void store(resource, policy),
    iamPolicy: (resource: string) => policies.get(resource),
    /** Each as "ROLE on RESOURCE", sorted. */
    grantsOf: (email: string): string[] =>
      [...policies]
        .flatMap(([resource, { bindings = [] }]) =>
          bindings
            .filter(({ members }) => members.includes(`serviceAccount:${email}`))
            .map(({ role }) => `${role} on ${resource}`),
        )
        .sort(),
    /** From now on, the metadata server's token is this account's. */
    enforceIam: (email: string) => void (vmAccount = email),
  };

  return { services, controls };
}
