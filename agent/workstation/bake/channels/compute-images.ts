/** One project's VM images, in Compute Engine. */
import type { compute_v1 } from 'googleapis/build/src/apis/compute/v1.js';
import * as z from 'zod';
import { systemClock } from '../../../base/system-clock.ts';
import type { Purpose } from '../../../clients/google/apis.ts';
import type { GoogleClient } from '../../../clients/google/client.ts';
import { ComputeApi, resourceId } from '../../../clients/google/compute/api.ts';
import type { Change, ImageStore, VmImage } from './store.ts';

const imageReply = z
  .object({
    name: resourceId,
    family: z.string().optional(),
    creationTimestamp: z.iso.datetime({ offset: true }),
    status: z.string(),
    deprecated: z.object({ state: z.enum(['ACTIVE', 'DEPRECATED', 'OBSOLETE', 'DELETED']).optional() }).optional(),
    architecture: z.string().optional(),
    labels: z.record(z.string(), z.string()).default({}),
    labelFingerprint: z.string().default(''),
  })
  .transform(({ creationTimestamp, deprecated, family, architecture, ...rest }): VmImage => ({
    ...rest,
    family,
    architecture: architecture === 'ARCHITECTURE_UNSPECIFIED' ? undefined : architecture,
    created: new Date(creationTimestamp),
    state: deprecated?.state ?? 'ACTIVE',
  }));

const listReply = z.object({
  kind: z.literal('compute#imageList'),
  items: z.array(imageReply).default([]),
  nextPageToken: z.string().optional(),
});

export class ComputeImages implements ImageStore {
  readonly #compute: ComputeApi;
  readonly #project: string;

  constructor(google: GoogleClient, project: string) {
    this.#compute = new ComputeApi(google, project, systemClock);
    this.#project = project;
  }

  list(): Promise<VmImage[]> {
    const purpose = this.#purpose('list the images of', 'roles/compute.imageUser');
    return this.#compute.list(purpose, listReply, (api, paging) =>
      api.images.list({ project: this.#project, ...paging }),
    );
  }

  async resolve(family: string): Promise<string> {
    const purpose = this.#purpose(`resolve the family ${family} in`, 'roles/compute.imageUser');
    const query = { project: this.#project, family };
    return (await this.#compute.call('read', purpose, imageReply, (api) => api.images.getFromFamily(query))).name;
  }

  apply(change: Change): Promise<'done' | 'conflict'> {
    const purpose = this.#purpose(`change the ${change.kind} of ${change.image.name} in`, 'roles/compute.storageAdmin');
    return this.#compute.change(purpose, (api) => this.#begin(api, change));
  }

  #begin({ images }: compute_v1.Compute, change: Change): Promise<{ data: unknown }> {
    const project = this.#project;
    const { name: image, labelFingerprint } = change.image;
    if (change.kind === 'family') return images.patch({ project, image, requestBody: { family: change.family } });
    if (change.kind === 'labels') {
      return images.setLabels({ project, resource: image, requestBody: { labels: change.labels, labelFingerprint } });
    }
    const replacement =
      change.replacement &&
      `https://www.googleapis.com/compute/v1/projects/${project}/global/images/${change.replacement}`;
    return images.deprecate({ project, image, requestBody: { state: change.state, replacement } });
  }

  #purpose(action: string, role: string): Purpose {
    return { api: 'compute', action, resource: `projects/${this.#project}`, role };
  }
}
