/** One project's VM images, in Compute Engine. */
import type { compute_v1 } from 'googleapis/build/src/apis/compute/v1.js';
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { Failure } from '../../../base/errors.ts';
import { CHANNELS, LISTING } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import type { Purpose } from '../../../clients/google/apis.ts';
import { badReply, type GoogleClient } from '../../../clients/google/client.ts';
import type { Change, ImageStore, VmImage } from './store.ts';

// Names go back into URL paths.
const resourceId = z.string().regex(/^[a-z][-a-z0-9]*$/);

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

const operationReply = z.object({
  name: resourceId,
  status: z.enum(['PENDING', 'RUNNING', 'DONE']),
  error: z.object({ errors: z.array(z.object({ code: z.string(), message: z.string() }).partial()) }).optional(),
});

type Operation = z.output<typeof operationReply>;

/** The labels have changed since they were read, or an earlier operation still holds the image. */
const CONFLICT_CODES: readonly string[] = ['CONDITION_NOT_MET', 'RESOURCE_NOT_READY'];

function isConflict({ httpStatus, message }: Failure): boolean {
  return httpStatus === 412 || (httpStatus === 400 && message.includes('is not ready'));
}

export class ComputeImages implements ImageStore {
  readonly #google: GoogleClient;
  readonly #project: string;

  constructor(google: GoogleClient, project: string) {
    this.#google = google;
    this.#project = project;
  }

  async list(): Promise<VmImage[]> {
    const purpose = this.#purpose('list the images of', 'roles/compute.imageUser');
    const images: VmImage[] = [];
    let pageToken: string | undefined;
    for (let page = 0; page < LISTING.pages; page++) {
      const reply = await this.#call(purpose, listReply, (api) =>
        api.images.list({ project: this.#project, pageToken }),
      );
      images.push(...reply.items);
      pageToken = reply.nextPageToken;
      if (!pageToken) return images;
    }
    throw new Failure('too-large', `The images of ${purpose.resource} fill more than ${LISTING.pages} pages.`);
  }

  async resolve(family: string): Promise<string> {
    const purpose = this.#purpose(`resolve the family ${family} in`, 'roles/compute.imageUser');
    const project = this.#project;
    return (await this.#call(purpose, imageReply, (api) => api.images.getFromFamily({ project, family }))).name;
  }

  async apply(change: Change): Promise<'done' | 'conflict'> {
    const purpose = this.#purpose(`change the ${change.kind} of ${change.image.name} in`, 'roles/compute.storageAdmin');
    let begun: Operation;
    try {
      begun = await this.#call(purpose, operationReply, (api) => this.#begin(api, change));
    } catch (error) {
      if (error instanceof Failure && isConflict(error)) return 'conflict';
      throw error;
    }
    // An operation that failed is DONE too.
    const { error } = await this.#finish(begun, purpose);
    if (error === undefined) return 'done';
    if (error.errors.some(({ code = '' }) => CONFLICT_CODES.includes(code))) return 'conflict';
    const said = quote(error.errors.map(({ code, message }) => message ?? code).join(' '));
    throw new Failure('request-refused', `Could not ${purpose.action} ${purpose.resource}: ${said}.`);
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

  /** Polls, because the API's own `wait` holds a request for longer than any is allowed here. */
  async #finish(begun: Operation, purpose: Purpose): Promise<Operation> {
    const query = { project: this.#project, operation: begun.name };
    const endsAt = performance.now() + CHANNELS.operationMs;
    let operation = begun;
    for (let looks = 0; operation.status !== 'DONE'; looks++) {
      if (performance.now() > endsAt) throw new Failure('timeout', `The operation ${begun.name} is still running.`);
      if (looks > 0) await sleep(Math.min(CHANNELS.firstPollMs * 2 ** (looks - 1), CHANNELS.lastPollMs));
      operation = await this.#call(purpose, operationReply, (api) => api.globalOperations.get(query));
    }
    return operation;
  }

  async #call<Schema extends z.ZodType>(
    purpose: Purpose,
    schema: Schema,
    request: (api: compute_v1.Compute) => Promise<{ data: unknown }>,
  ): Promise<z.output<Schema>> {
    const { compute_v1: v1 } = await import('googleapis/build/src/apis/compute/v1.js');
    const { data } = await request(new v1.Compute(this.#google.options(purpose)));
    const reply = schema.safeParse(data);
    if (!reply.success) throw badReply(purpose);
    return reply.data;
  }

  #purpose(action: string, role: string): Purpose {
    return { api: 'compute', action, resource: `projects/${this.#project}`, role };
  }
}
