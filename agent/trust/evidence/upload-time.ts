/** When an image was pushed: from Artifact Registry's API, or from the tag list of a registry in GCR's style. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import type { PinnedImage } from '../../base/image-names/reference.ts';
import { GOOGLE_APIS, type Purpose } from '../../clients/google/apis.ts';
import { badReply, type GoogleClient } from '../../clients/google/client.ts';
import type { RegistryClient } from '../../clients/registry/client.ts';
import { badRegistryReply } from '../../clients/registry/failures.ts';
import { USE_STANDARD_REPOSITORY } from '../policy/checks/freshness.ts';

const upload = z.object({ timeUploadedMs: z.string().regex(/^[1-9]\d{0,14}$/) });
const dockerImage = z.object({ name: z.string().optional(), uploadTime: z.iso.datetime({ offset: true }).optional() });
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

async function fromArtifactRegistry(google: GoogleClient, name: string, signal?: AbortSignal): Promise<number | null> {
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
  const reply = dockerImage.safeParse((await dockerImages.get({ name }, { url }).catch(withRemedy)).data).data;
  if ((reply?.name ?? reply?.uploadTime) === undefined) throw badReply(purpose);
  // A time that was never set may be left out, or sent as the start of 1970 or of the year 1.
  const uploadedAt = Date.parse(reply?.uploadTime ?? '');
  return uploadedAt > 0 ? uploadedAt : null;
}

/** How the API answers for an image that a repository serves and does not hold is not documented. */
function withRemedy(error: unknown): never {
  if (!(error instanceof Failure) || !['not-found', 'request-refused'].includes(error.reason)) throw error;
  throw new Failure(error.reason, error.message, {
    remedy: `Check that the image is there. ${USE_STANDARD_REPOSITORY}`,
  });
}

async function fromTagList(registry: RegistryClient, image: PinnedImage, signal?: AbortSignal): Promise<number | null> {
  const list = tagList.safeParse(await registry.json(image, 'tags/list', signal)).data;
  if (list === undefined) throw badRegistryReply(image, 'the reply is not a list of tags');
  if (list.manifest === undefined) return null;
  if (list.manifest[image.digest] === undefined) {
    throw new Failure('not-found', `${image.registry} records upload times, but does not list this digest.`, {
      remedy: 'Check the name of the image, or push it.',
    });
  }
  const { data } = upload.safeParse(list.manifest[image.digest]);
  if (data === undefined) throw badRegistryReply(image, 'the upload time in its list of tags is not a time');
  return Number(data.timeUploadedMs);
}
