/** When an image was pushed: from Artifact Registry's API, or from the tag list of a registry in GCR's style. */
import * as z from 'zod';
import type { PinnedImage } from '../../base/image-names/reference.ts';
import { GOOGLE_APIS, type Purpose } from '../../clients/google/apis.ts';
import { badReply, type GoogleClient } from '../../clients/google/client.ts';
import type { RegistryClient } from '../../clients/registry/client.ts';
import { badRegistryReply } from '../../clients/registry/failures.ts';

const upload = z.object({ timeUploadedMs: z.string().regex(/^\d{1,15}$/) });
const tagList = z.object({
  tags: z.array(z.string()).nullable(),
  manifest: z.record(z.string(), z.unknown()).optional(),
});

export function fetchUploadTime(
  clients: { readonly google: GoogleClient; readonly registry: RegistryClient },
  image: PinnedImage,
  signal?: AbortSignal,
): Promise<number | null> {
  const location = /^([a-z0-9-]+)-docker\.pkg\.dev$/.exec(image.registry)?.[1];
  if (location === undefined) return fromTagList(clients.registry, image, signal);
  return fromArtifactRegistry(clients.google, dockerImageName(location, image), signal);
}

function dockerImageName(location: string, { path, digest }: PinnedImage): string {
  // The project example.com:p is example.com/p in an image's name.
  const [project, repository, ...rest] = path.replace(/^([^/]*\.[^/]*)\//, '$1:').split('/');
  return `projects/${project}/locations/${location}/repositories/${repository}/dockerImages/${rest.join('%2F')}@${digest}`;
}

async function fromArtifactRegistry(google: GoogleClient, name: string, signal?: AbortSignal): Promise<number> {
  const purpose: Purpose = {
    api: 'artifactRegistry',
    action: 'read the upload time of',
    resource: name,
    role: 'roles/artifactregistry.reader',
  };
  const { artifactregistry_v1: v1 } = await import('googleapis/build/src/apis/artifactregistry/v1.js');
  const { dockerImages } = new v1.Artifactregistry(google.options(purpose, signal)).projects.locations.repositories;
  // Left to itself, googleapis would escape the name's %2F a second time.
  const url = `https://${GOOGLE_APIS.artifactRegistry.service}/v1/${name}`;
  const { uploadTime } = (await dockerImages.get({ name }, { url })).data;
  const uploadedAt = typeof uploadTime === 'string' ? Date.parse(uploadTime) : Number.NaN;
  if (Number.isNaN(uploadedAt)) throw badReply(purpose);
  return uploadedAt;
}

async function fromTagList(registry: RegistryClient, image: PinnedImage, signal?: AbortSignal): Promise<number | null> {
  const list = tagList.safeParse(await registry.json(image, 'tags/list', signal)).data;
  if (list === undefined) throw badRegistryReply(image, 'the reply is not a list of tags');
  const { data } = upload.safeParse(list.manifest?.[image.digest]);
  return data ? Number(data.timeUploadedMs) : null;
}
