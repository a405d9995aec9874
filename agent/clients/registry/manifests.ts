/** The parts of OCI and Docker manifests that bootgate reads. */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { isDigest } from '../../base/image-names/reference.ts';
import { tryParseJson } from '../../base/json.ts';

export const OCI_INDEX = 'application/vnd.oci.image.index.v1+json';

export const MANIFEST_TYPES = [
  OCI_INDEX,
  'application/vnd.oci.image.manifest.v1+json',
  'application/vnd.docker.distribution.manifest.list.v2+json',
  'application/vnd.docker.distribution.manifest.v2+json',
];

const label = z.string().catch('');
const annotations = z.record(z.string(), label).catch({});

const descriptor = z.object({
  digest: z.string().refine(isDigest),
  mediaType: label,
  artifactType: label,
  size: z.number().catch(0),
  annotations,
  platform: z.object({ os: label, architecture: label, variant: label }).optional().catch(undefined),
});

export type Descriptor = z.output<typeof descriptor>;

/** A malformed entry names nothing that could be fetched, and must not hide the others. */
const descriptors = z
  .array(z.unknown())
  .nullish()
  .transform((items) => (items ?? []).flatMap((item) => descriptor.safeParse(item).data ?? []));

const manifest = z.object({
  schemaVersion: z.number(),
  mediaType: label,
  layers: descriptors,
  manifests: descriptors,
  annotations,
});

export interface Manifest {
  /** Computed from the bytes. */
  readonly digest: string;
  readonly size: number;
  /** Empty if the manifest does not state it. */
  readonly mediaType: string;
  /** Empty in an index. */
  readonly layers: readonly Descriptor[];
  /** Empty unless this is an index. */
  readonly manifests: readonly Descriptor[];
  readonly annotations: Descriptor['annotations'];
}

/** The digest of `bytes`, by the algorithm of `like`. */
export function digestOf(bytes: Uint8Array, like = 'sha256:'): string {
  const algorithm = like.slice(0, like.indexOf(':'));
  return `${algorithm}:${createHash(algorithm).update(bytes).digest('hex')}`;
}

export function parseManifest(bytes: Buffer): Omit<Manifest, 'digest'> | undefined {
  const { data } = manifest.safeParse(tryParseJson(bytes.toString()));
  if (data === undefined) return undefined;
  const { schemaVersion: _version, ...parts } = data;
  return { ...parts, size: bytes.length };
}
