/** What a project lacks before a VM can run under one configuration. Planning only reads. */
import { Failure } from '../../base/errors.ts';
import { endpointsOf, gcloudProperties } from '../../clients/gcloud/properties.ts';
import { ComputeApi } from '../../clients/google/compute/api.ts';
import { readProjectMetadata } from '../../clients/google/compute/instances.ts';
import type { Credentials } from '../../clients/google/credentials.ts';
import { fetchPolicy } from '../../clients/google/policies.ts';
import type { Settings } from '../../config/load.ts';
import { connectGoogle } from '../../connect/clients.ts';
import type { Rule } from '../../trust/policy/model.ts';
import { readClassicPolicy } from '../../trust/policy/readers/classic.ts';
import { readPlatformPolicy } from '../../trust/policy/readers/platform.ts';
import type { Architecture } from '../release/architectures.ts';
import { planAccount, planGrant } from './account.ts';
import { Attestors, type KeyRequest } from './attestors.ts';
import type { Draft } from './draft.ts';
import { accessFor } from './least-roles.ts';
import { Project, type Operator, type Step } from './project.ts';
import { planBucket, planUpload, type StoredRelease } from './release.ts';

export interface ProjectRequest extends KeyRequest {
  readonly project: string;
  readonly architectures: readonly Architecture[];
  readonly bucket?: string;
  readonly serviceAccount?: string;
}

export interface ProjectPlan {
  readonly steps: readonly Step[];
  readonly serviceAccount: string;
  readonly release: Partial<Record<Architecture, StoredRelease>>;
  readonly attestors: Attestors;
}

/** The APIs that a VM may call. */
const CALLED_BY_VM = [
  'binaryAuthorization',
  'containerAnalysis',
  'artifactRegistry',
  'cloudKms',
  'secretManager',
  'logging',
  'storage',
] as const;

/** Where gcloud is set to find an API, so is the VM, unless its configuration says otherwise. */
export async function adoptGcloudEndpoints(draft: Draft): Promise<void> {
  const overrides = endpointsOf(await gcloudProperties());
  const { endpoints } = await draft.config();
  for (const api of CALLED_BY_VM) draft.set(['endpoints', api], endpoints[api] ?? overrides[api]);
}

export async function planProject(
  settings: Settings,
  request: ProjectRequest,
  credentials: Credentials,
  operator: Operator,
): Promise<ProjectPlan> {
  const { config, policy } = settings;
  const endpoints = { ...endpointsOf(await gcloudProperties()), ...config.endpoints };
  const project = new Project(request.project, connectGoogle(endpoints, credentials), operator);
  // The first call finds out whether the login and the project are good.
  const hasCompute = await project.use('compute');

  const attestors = new Attestors(project, request);
  const needed = await accessFor(settings, project.id, {
    noteOf: async (name) => (await attestors.find(name)).note,
    ruleOf: async (name): Promise<Rule> => {
      const read = name.includes('/platforms/') ? readPlatformPolicy : readClassicPolicy;
      return read(
        { value: await fetchPolicy(project.google, name), locate: () => name },
        { name, scope: policy.scope ?? {} },
      );
    },
  });
  await Promise.all(needed.map(({ api }) => project.use(api)));
  const serviceAccount = await planAccount(project, request.serviceAccount ?? config.vm?.serviceAccount, config);

  const recorded = Object.values(config.vm?.release ?? {}).flatMap(({ url }) => /^gs:\/\/([^/]+)/.exec(url)?.[1] ?? []);
  const bucket = await planBucket(project, request.bucket ?? recorded[0], request.location);
  const release: ProjectPlan['release'] = {};
  for (const arch of request.architectures) release[arch] = await planUpload(project, bucket, arch);

  const grants = [
    ...needed.flatMap(({ grant }) => grant ?? []),
    { role: 'roles/storage.objectViewer', resource: `gs://${bucket}` },
  ];
  const distinct = new Map(grants.map((grant) => [`${grant.role} ${grant.resource}`, grant]));
  for (const grant of distinct.values()) await planGrant(project, grant, serviceAccount);
  if (!hasCompute) project.add('Wait until Compute Engine answers', () => awaitCompute(project));
  return { steps: await project.steps(), serviceAccount, release, attestors };
}

/** No other step calls it, and gcloud would not wait. A refusal for want of a role is an answer too. */
async function awaitCompute(project: Project): Promise<void> {
  const compute = new ComputeApi(project.google, project.id, project.operator.clock);
  await project
    .patiently(() => readProjectMetadata(compute))
    .catch((error: unknown) => {
      if (!(error instanceof Failure && error.reason === 'permission-denied')) throw error;
    });
}
