/**
 * Compute Engine's images and global operations, after the published API description, on a port of their own:
 * tests look at the images between any two calls, which needs this process. A change takes effect only when its
 * operation finishes, not when it is accepted.
 */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { ApiError, jsonReply, Resources, type Json, type Reply } from './http.ts';

export interface ComputeImage {
  name: string;
  family?: string;
  creationTimestamp: string;
  status: string;
  architecture?: string;
  labels: Record<string, string>;
  deprecated?: { state: string; replacement?: string };
}

export interface ComputeCall {
  method: string;
  /** After /compute/v1/projects/PROJECT/global/. */
  path: string;
  body: Json;
}

interface Operation {
  looksLeft: number;
  effect?: () => void;
  error?: { errors: { code: string; message: string }[] };
}

const PAGE_SIZE = 4;

const fingerprint = ({ labels }: ComputeImage) => createHash('sha1').update(JSON.stringify(labels)).digest('base64');
const show = (image: ComputeImage) => ({ kind: 'compute#image', ...image, labelFingerprint: fingerprint(image) });

export class Compute {
  readonly images = new Resources<ComputeImage>();
  readonly calls: ComputeCall[] = [];
  /** Runs before each call is served. `lose-reply` serves it and hangs up; a Reply is sent instead of serving it. */
  intercept: (call: ComputeCall) => Reply | 'lose-reply' | undefined = () => undefined;
  /** Runs whenever a change has taken effect. */
  onChange: () => void = () => undefined;
  /** How often an operation is polled before it finishes. */
  looksPerOperation = 1;
  /** Makes every operation finish with this error, and without effect. */
  operationError?: { code: string; message: string };
  readonly #operations = new Resources<Operation>();
  readonly #project: string;
  readonly #token: string;
  readonly #server = createServer((request, response) => {
    void this.#serve(request).then((reply) => {
      if (reply) response.writeHead(reply.status, reply.headers).end(reply.body);
      else response.destroy();
    });
  });

  constructor(project: string, token: string) {
    this.#project = project;
    this.#token = token;
  }

  /** Returns the root URL. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  /** Each image is created an hour after the one before. */
  add(image: Pick<ComputeImage, 'name'> & Partial<ComputeImage>): void {
    const created = new Date(Date.UTC(2026, 0, 1, this.images.size));
    const creationTimestamp = created.toISOString().replace('Z', '-08:00');
    this.images.set(image.name, { creationTimestamp, status: 'READY', labels: {}, ...image });
  }

  /** The newest image of the family that is not deprecated. */
  resolve(family: string): ComputeImage | undefined {
    return [...this.images.values()]
      .filter((image) => image.family === family && image.status === 'READY')
      .filter((image) => (image.deprecated?.state ?? 'ACTIVE') === 'ACTIVE')
      .sort((a, b) => Date.parse(b.creationTimestamp) - Date.parse(a.creationTimestamp))[0];
  }

  /** Lets the operations finish that nobody waited for. */
  settle(): void {
    for (const operation of this.#operations.values()) this.#finish(operation);
  }

  async #serve(request: IncomingMessage): Promise<Reply | undefined> {
    const { pathname, searchParams } = new URL(`http://compute${request.url}`);
    const path = pathname.replace(`/compute/v1/projects/${this.#project}/global/`, '');
    const call = { method: request.method!, path, body: JSON.parse((await text(request)) || '{}') as Json };
    this.calls.push(call);
    const interception = this.intercept(call);
    if (typeof interception === 'object') return interception;
    let reply: Reply;
    try {
      if (request.headers.authorization !== `Bearer ${this.#token}`) throw new ApiError(401, 'Invalid Credentials');
      reply = jsonReply(this.#route(call, searchParams));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      reply = error.reply;
    }
    return interception === 'lose-reply' ? undefined : reply;
  }

  #route({ method, path, body }: ComputeCall, query: URLSearchParams): Json {
    const [collection, name = '', verb = ''] = path.split('/');
    if (method === 'GET' && path === 'images') return this.#list(Number(query.get('pageToken')));
    if (method === 'GET' && collection === 'operations') return this.#look(name);
    if (method === 'GET' && collection === 'images' && name === 'family') {
      const image = this.resolve(verb);
      if (image) return show(image);
    }
    if (method === 'PATCH' && collection === 'images') return this.#patch(this.images.find(name), body);
    if (method === 'POST' && verb === 'deprecate') return this.#deprecate(this.images.find(name), body);
    if (method === 'POST' && verb === 'setLabels') return this.#setLabels(this.images.find(name), body);
    throw new ApiError(404, `The resource '${path}' was not found`);
  }

  #list(offset: number): Json {
    const all = [...this.images.values()].sort((a, b) => a.name.localeCompare(b.name));
    const items = all.slice(offset, offset + PAGE_SIZE).map(show);
    const nextPageToken = offset + PAGE_SIZE < all.length ? String(offset + PAGE_SIZE) : undefined;
    return { kind: 'compute#imageList', items: items.length > 0 ? items : undefined, nextPageToken };
  }

  #patch(image: ComputeImage, body: Json): Json {
    const fixed = Object.keys(body).find((field) => !['family', 'description'].includes(field));
    if (fixed) throw new ApiError(400, `The field '${fixed}' cannot be patched.`);
    return this.#begin(() => Object.assign(image, body));
  }

  #deprecate(image: ComputeImage, body: Json): Json {
    const { state, replacement } = body as NonNullable<ComputeImage['deprecated']>;
    if (!/^(ACTIVE|DEPRECATED|OBSOLETE|DELETED)$/.test(state)) throw new ApiError(400, 'Invalid state.');
    if (replacement) this.images.find(replacement.split(`/projects/${this.#project}/global/images/`)[1] ?? '');
    return this.#begin(() => (image.deprecated = { state, replacement }));
  }

  #setLabels(image: ComputeImage, body: Json): Json {
    const labels = body.labels as Record<string, string>;
    const invalid = Object.entries(labels).find(
      (pair) => !/^[a-z][a-z0-9_-]{0,62}=[a-z0-9_-]{0,63}$/.test(pair.join('=')),
    );
    if (invalid) throw new ApiError(400, `Invalid label ${invalid[0]}.`);
    if (body.labelFingerprint !== fingerprint(image)) {
      throw new ApiError(412, 'Labels fingerprint either invalid or resource labels have changed');
    }
    return this.#begin(() => (image.labels = labels));
  }

  #begin(effect: () => void): Json {
    const name = `operation-${this.#operations.size}`;
    const error = this.operationError && { errors: [this.operationError] };
    this.#operations.set(name, { looksLeft: this.looksPerOperation, error, effect: error ? undefined : effect });
    return { kind: 'compute#operation', name, status: 'PENDING' };
  }

  #look(name: string): Json {
    const operation = this.#operations.find(name);
    if (--operation.looksLeft > 0) return { kind: 'compute#operation', name, status: 'RUNNING' };
    // Operations finish in the order in which they began.
    this.settle();
    return { kind: 'compute#operation', name, status: 'DONE', error: operation.error };
  }

  #finish(operation: Operation): void {
    if (!operation.effect) return;
    operation.effect();
    operation.effect = undefined;
    this.onChange();
  }
}
