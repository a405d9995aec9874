/** The metadata server: attributes, their changes, and the service account's token. */
import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { Failure, InvalidInput, messageOf } from '../base/errors.ts';
import { tryParseJson } from '../base/json.ts';
import { METADATA } from '../base/limits.ts';
import { retryAfterMs, send, type HttpReply, type HttpRequest } from './http.ts';

export interface Attributes {
  readonly instance: Readonly<Record<string, string>>;
  readonly project: Readonly<Record<string, string>>;
}

export interface Snapshot {
  readonly attributes: Attributes;
  readonly etag: string;
}

/** By address, so that it works before DNS does. The second is for a VM that has only IPv6. */
const ADDRESSES = ['169.254.169.254', '[fd20:ce::254]'];

/** Once one has answered, the other is never tried: on this VM it may belong to someone else. */
let answeringAddress: string | undefined;

const scope = z.object({ attributes: z.record(z.string(), z.string()).default({}) });
const tree = z.object({ instance: scope, project: scope });
const token = z.object({ access_token: z.string().regex(/^[!-~]+$/), expires_in: z.number() });

/** Whether there is a metadata server to ask. Elsewhere its address belongs to someone else. */
export function hasMetadataServer(): boolean {
  if (process.env['GCE_METADATA_HOST']) return true;
  try {
    return readFileSync('/sys/class/dmi/id/product_name', 'utf8').includes('Google');
  } catch {
    return false;
  }
}

async function ask(path: string, options: Omit<HttpRequest, 'url' | 'headers'>): Promise<HttpReply> {
  const configured = process.env['GCE_METADATA_HOST'];
  const known = configured || answeringAddress;
  const failures: string[] = [];
  for (const host of known ? [known] : ADDRESSES) {
    const url = URL.parse(`http://${host}/computeMetadata/v1/${path}`);
    if (url === null) throw new InvalidInput('GCE_METADATA_HOST must be HOST, HOST:PORT or [IPV6], without a scheme.');
    try {
      const headers = { 'metadata-flavor': 'Google' };
      const reply = await send({ url, headers, timeoutMs: METADATA.requestMs, ...options });
      if (!configured) answeringAddress = host;
      return reply;
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  throw new Failure('metadata-unavailable', `The metadata server cannot be read. ${failures.join(' ')}`);
}

function parseReply<Schema extends z.ZodType>(reply: HttpReply, schema: Schema): z.output<Schema> {
  const result = schema.safeParse(tryParseJson(reply.body.toString()));
  if (reply.status === 200 && result.success) return result.data;
  throw unusable(reply);
}

function unusable(reply: HttpReply): Failure {
  const answer = reply.status === 200 ? 'sent a reply that cannot be read' : `answered ${reply.status}`;
  const details = { httpStatus: reply.status, retryAfterMs: retryAfterMs(reply) };
  return new Failure('metadata-unavailable', `The metadata server ${answer}.`, details);
}

/** One value, such as `instance/id`, which as a JSON number would lose its last digits. */
export async function readValue(path: string, signal?: AbortSignal): Promise<string> {
  const reply = await ask(path, { signal });
  if (reply.status !== 200) throw unusable(reply);
  return reply.body.toString().trim();
}

export async function writeGuestAttribute(key: string, value: string): Promise<void> {
  const reply = await ask(`instance/guest-attributes/${key}`, { method: 'PUT', body: value });
  if (reply.status !== 200) throw unusable(reply);
}

/**
 * Reads instance and project attributes in one request, so that an error on one can never pass for "not set".
 * Given `since`, waits for a change first, but returns the unchanged values after a minute.
 */
export async function readAttributes(signal?: AbortSignal, since?: string): Promise<Snapshot> {
  const query = new URLSearchParams({ recursive: 'true', alt: 'json' });
  if (since !== undefined) {
    query.set('wait_for_change', 'true');
    query.set('last_etag', since);
    query.set('timeout_sec', String(METADATA.longPollSeconds));
  }
  const waitMs = since === undefined ? 0 : METADATA.longPollSeconds * 1000;
  const reply = await ask(`?${query.toString()}`, { signal, timeoutMs: waitMs + METADATA.requestMs });
  const { instance, project } = parseReply(reply, tree);
  return { attributes: { instance: instance.attributes, project: project.attributes }, etag: reply.headers.etag ?? '' };
}

/** The token of the VM's service account, kept until shortly before it expires. */
export class ServiceAccount {
  #cached: { readonly value: string; readonly staleAt: number } | undefined;

  async token(signal?: AbortSignal): Promise<{ readonly value: string }> {
    if (this.#cached && performance.now() < this.#cached.staleAt) return this.#cached;
    if (!hasMetadataServer()) {
      throw new Failure('no-credentials', 'This is not a Compute Engine VM, and there are no default credentials.', {
        remedy: 'Set GOOGLE_APPLICATION_CREDENTIALS, or run: gcloud auth application-default login',
      });
    }
    const reply = await ask('instance/service-accounts/default/token', { signal });
    if (reply.status === 404) {
      throw new Failure('no-credentials', 'The VM has no service account.', {
        remedy:
          'Stop it and run: gcloud compute instances set-service-account VM --service-account=ACCOUNT --scopes=cloud-platform',
      });
    }
    const { access_token: value, expires_in: seconds } = parseReply(reply, token);
    this.#cached = { value, staleAt: performance.now() + seconds * 1000 - METADATA.tokenMarginMs };
    return this.#cached;
  }

  discard(): void {
    this.#cached = undefined;
  }
}
