/** Cloud Storage: the bucket that holds releases. */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { INIT } from '../../../base/limits.ts';
import type { Purpose } from '../apis.ts';
import type { GoogleClient } from '../client.ts';
import { call, orAbsent } from './rest.ts';

const named = z.object({ name: z.string() });
const stored = z.object({ md5Hash: z.string().optional() });

function purposeOf(action: string, resource: string): Purpose {
  return { api: 'storage', action, resource, role: 'roles/storage.admin' };
}

function md5Of(bytes: Uint8Array): string {
  return createHash('md5').update(bytes).digest('base64');
}

/** Names are shared by all of Google's customers, so a bucket that merely exists may be a stranger's. */
export async function isBucketOf(google: GoogleClient, project: string, bucket: string): Promise<boolean> {
  const request = { method: 'GET', path: '/storage/v1/b', params: { project, prefix: bucket } };
  const list = z.object({ items: z.array(named).default([]) });
  const { items } = await call(google, purposeOf('list the buckets of', `projects/${project}`), request, list);
  return items.some(({ name }) => name === bucket);
}

export async function bucketExists(google: GoogleClient, bucket: string): Promise<boolean> {
  const request = { method: 'GET', path: `/storage/v1/b/${bucket}` };
  return (await orAbsent(call(google, purposeOf('read', `gs://${bucket}`), request, named))) !== undefined;
}

export async function createBucket(
  google: GoogleClient,
  project: string,
  name: string,
  location?: string,
): Promise<void> {
  const iamConfiguration = { uniformBucketLevelAccess: { enabled: true }, publicAccessPrevention: 'enforced' };
  const request = {
    method: 'POST',
    path: '/storage/v1/b',
    params: { project },
    data: { name, location, iamConfiguration },
  };
  await call(google, purposeOf('create a bucket in', `projects/${project}`), request, named);
}

/** MD5 only tells whether to upload again. The VM goes by SHA-256. */
export async function holdsObject(
  google: GoogleClient,
  bucket: string,
  name: string,
  bytes: Uint8Array,
): Promise<boolean> {
  const request = { method: 'GET', path: `/storage/v1/b/${bucket}/o/${encodeURIComponent(name)}` };
  const found = await orAbsent(call(google, purposeOf('look for the release in', `gs://${bucket}`), request, stored));
  return found?.md5Hash === md5Of(bytes);
}

export async function uploadObject(
  google: GoogleClient,
  bucket: string,
  name: string,
  data: Uint8Array,
): Promise<void> {
  const path = `/upload/storage/v1/b/${bucket}/o`;
  const request = { method: 'POST', path, params: { uploadType: 'media', name }, data, timeoutMs: INIT.uploadMs };
  await call(google, purposeOf('upload the release to', `gs://${bucket}`), request, stored);
}
