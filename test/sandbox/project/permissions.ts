/** What each call of a VM needs, and what each role gives. The pairing of call and permission goes by their names. */
import type { Request } from '../http.ts';

/** Only the permissions that a VM has a use for. */
export const ROLES: Record<string, string[]> = {
  'roles/binaryauthorization.attestorsViewer': ['binaryauthorization.attestors.get'],
  'roles/binaryauthorization.policyViewer': [
    'binaryauthorization.policy.get',
    'binaryauthorization.platformPolicies.get',
  ],
  'roles/containeranalysis.notes.occurrences.viewer': ['containeranalysis.notes.listOccurrences'],
  'roles/containeranalysis.occurrences.viewer': ['containeranalysis.occurrences.list'],
  'roles/cloudkms.publicKeyViewer': ['cloudkms.cryptoKeyVersions.viewPublicKey'],
  'roles/artifactregistry.reader': ['artifactregistry.dockerimages.get'],
  'roles/secretmanager.secretAccessor': ['secretmanager.versions.access'],
  'roles/logging.logWriter': ['logging.logEntries.create'],
  'roles/storage.objectViewer': ['storage.objects.get'],
};

/** Reads, each with the resource whose policy counts as its first group. */
const READS: [RegExp, string][] = [
  [/^\/v1\/(projects\/[^/]+\/attestors\/[^/:]+)$/, 'binaryauthorization.attestors.get'],
  [/^\/v1\/(projects\/[^/]+)\/policy$/, 'binaryauthorization.policy.get'],
  [/^\/v1\/(projects\/[^/]+)\/platforms\//, 'binaryauthorization.platformPolicies.get'],
  [/^\/v1\/(projects\/[^/]+\/notes\/[^/]+)\/occurrences$/, 'containeranalysis.notes.listOccurrences'],
  [/^\/v1\/(projects\/[^/]+)\/occurrences$/, 'containeranalysis.occurrences.list'],
  [/^\/v1\/(.+)\/cryptoKeyVersions\/\d+\/publicKey$/, 'cloudkms.cryptoKeyVersions.viewPublicKey'],
  [/^\/v1\/(.+)\/dockerImages\//, 'artifactregistry.dockerimages.get'],
  [/^\/v1\/(.+)\/versions\/[^/]+:access$/, 'secretmanager.versions.access'],
];

/** Undefined for a call that none of the roles above allows. */
export function permissionFor({ method, path, body }: Request): [permission: string, resource: string] | undefined {
  if (path === '/v2/entries:write')
    return ['logging.logEntries.create', /projects\/[^/]+/.exec(body.toString())?.[0] ?? ''];
  if (method !== 'GET') return undefined;
  const bucket = /^\/storage\/v1\/b\/([^/]+)\/o\//.exec(path)?.[1];
  if (bucket) return ['storage.objects.get', `gs://${bucket}`];
  const [pattern, permission] = READS.find(([each]) => each.test(path)) ?? [];
  return pattern && permission ? [permission, pattern.exec(path)![1]!] : undefined;
}
