/** Adds a member to a resource's IAM policy, and leaves all else in it as it was. */
import * as z from 'zod';
import type { GoogleApi, Purpose } from '../apis.ts';
import type { GoogleClient, RestRequest } from '../client.ts';
import { call } from './rest.ts';

export interface Grant {
  readonly role: string;
  /** A resource's name from `projects/` on, or gs://BUCKET. */
  readonly resource: string;
}

/** Read as any lower version, a policy loses its conditions. */
const VERSION = 3;

const binding = z.looseObject({ role: z.string(), members: z.array(z.string()).default([]) });
// A write without the etag would replace whatever is there.
const policyReply = z.looseObject({ etag: z.string().min(1), bindings: z.array(binding).default([]) });

type Policy = z.output<typeof policyReply>;

/** Each kind of resource, its API, and the role that may change its policy. */
const KINDS: readonly (readonly [RegExp, GoogleApi, string])[] = [
  [/^gs:/, 'storage', 'roles/storage.admin'],
  [/\/attestors\/[^/]+$/, 'binaryAuthorization', 'roles/binaryauthorization.attestorsAdmin'],
  [/\/notes\/[^/]+$/, 'containerAnalysis', 'roles/containeranalysis.admin'],
  [/\/repositories\/[^/]+$/, 'artifactRegistry', 'roles/artifactregistry.admin'],
  [/\/secrets\/[^/]+$/, 'secretManager', 'roles/secretmanager.admin'],
  [/\/cryptoKeys\/[^/]+$/, 'cloudKms', 'roles/cloudkms.admin'],
];

function purposeOf(action: string, resource: string): Purpose {
  const [, api = 'resourceManager', role = 'roles/resourcemanager.projectIamAdmin'] =
    KINDS.find(([pattern]) => pattern.test(resource)) ?? [];
  const location = api === 'secretManager' ? /\/locations\/([^/]+)\//.exec(resource)?.[1] : undefined;
  return { api, action, resource, role, region: location === 'global' ? undefined : location };
}

/** The API that keeps this resource's policy. */
export function apiOf(resource: string): GoogleApi {
  return purposeOf('', resource).api;
}

function bucketPath(resource: string): string {
  return `/storage/v1/b/${resource.slice('gs://'.length)}/iam`;
}

function readRequest({ api, resource }: Purpose): RestRequest {
  if (api === 'storage')
    return { method: 'GET', path: bucketPath(resource), params: { optionsRequestedPolicyVersion: VERSION } };
  const path = `/v1/${resource}:getIamPolicy`;
  return api === 'containerAnalysis' || api === 'resourceManager'
    ? { method: 'POST', path, data: { options: { requestedPolicyVersion: VERSION } } }
    : { method: 'GET', path, params: { 'options.requestedPolicyVersion': VERSION } };
}

function readPolicy(google: GoogleClient, resource: string): Promise<Policy> {
  const purpose = purposeOf('read the IAM policy of', resource);
  return call(google, purpose, readRequest(purpose), policyReply);
}

function bindingFor({ bindings }: Policy, role: string): z.output<typeof binding> | undefined {
  return bindings.find((each) => each.role === role && each['condition'] === undefined);
}

export async function isGranted(google: GoogleClient, { role, resource }: Grant, member: string): Promise<boolean> {
  return bindingFor(await readPolicy(google, resource), role)?.members.includes(member) ?? false;
}

/** Fails with 409 or 412 if someone has changed the policy meanwhile. Nothing is lost then: call it again. */
export async function addGrant(google: GoogleClient, { role, resource }: Grant, member: string): Promise<void> {
  const policy = await readPolicy(google, resource);
  const existing = bindingFor(policy, role);
  if (existing?.members.includes(member)) return;
  if (existing) existing.members.push(member);
  else policy.bindings.push({ role, members: [member] });
  const purpose = purposeOf(`grant ${role} on`, resource);
  const request =
    purpose.api === 'storage'
      ? { method: 'PUT', path: bucketPath(resource), data: policy }
      : { method: 'POST', path: `/v1/${resource}:setIamPolicy`, data: { policy } };
  await google.request(request, purpose);
}
