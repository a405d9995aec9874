/** This version's archive, in a bucket that the VMs can read. */
import { createHash } from 'node:crypto';
import { InvalidInput } from '../../base/errors.ts';
import { hasStatus } from '../../clients/google/project/rest.ts';
import {
  bucketExists,
  createBucket,
  holdsObject,
  isBucketOf,
  uploadObject,
} from '../../clients/google/project/storage.ts';
import type { Architecture } from '../release/architectures.ts';
import { makeRelease } from '../release/archive.ts';
import type { Project } from './project.ts';

export interface StoredRelease {
  readonly url: string;
  readonly sha256: string;
}

/** A bucket's name cannot hold ":", nor a dot without proof of the domain, nor "goog". */
function usualBucket(project: string): string {
  const isUsable = /^[a-z0-9-]+$/.test(project) && !/g[o0]{2}g/.test(project);
  return isUsable
    ? `${project}-bootgate`
    : `bootgate-${createHash('sha256').update(project).digest('hex').slice(0, 16)}`;
}

/** Returns its name. One that is named may be another project's. */
export async function planBucket(project: Project, named: string | undefined, location?: string): Promise<string> {
  const { google, id } = project;
  const bucket = named ?? usualBucket(id);
  const exists = (): Promise<boolean> =>
    named === undefined ? isBucketOf(google, id, bucket) : bucketExists(google, bucket);
  if (await project.look('storage', exists)) return bucket;
  project.create('bucket', `gs://${bucket}`, () =>
    createBucket(google, id, bucket, location).catch(async (error: unknown) => {
      if (!hasStatus(error, 409)) throw error;
      if (await isBucketOf(google, id, bucket)) return;
      throw new InvalidInput(
        `The name gs://${bucket} is taken by another project's bucket. Run "bootgate init" with --bucket NAME.`,
      );
    }),
  );
  return bucket;
}

export async function planUpload(project: Project, bucket: string, arch: Architecture): Promise<StoredRelease> {
  const { google, operator } = project;
  const { name, bytes, sha256 } = await makeRelease(arch, operator.report);
  // Another build of the same version must not replace the one that existing VMs name.
  const object = `${sha256.slice(0, 12)}/${name}`;
  const url = `gs://${bucket}/${object}`;
  const isThere =
    !project.planned.has(`gs://${bucket}`) &&
    (await project.look('storage', () => holdsObject(google, bucket, object, bytes)));
  if (!isThere)
    project.add(`Upload ${url}`, () => project.patiently(() => uploadObject(google, bucket, object, bytes)));
  return { url, sha256 };
}
