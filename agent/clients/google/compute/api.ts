/** Calls to Compute Engine for one project: within its rate quotas, page by page, and to an operation's end. */
import type { compute_v1 } from 'googleapis/build/src/apis/compute/v1.js';
import pLimit from 'p-limit';
import * as z from 'zod';
import type { Clock } from '../../../base/clock.ts';
import { Failure } from '../../../base/errors.ts';
import { COMPUTE, LISTING } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import type { Purpose } from '../apis.ts';
import { badReply, type GoogleClient } from '../client.ts';
import { Quota } from './quota.ts';

/** Compute Engine counts each of these apart. */
export type QuotaGroup = 'list' | 'read' | 'write' | 'operation';

export type Call = (api: compute_v1.Compute) => Promise<{ data: unknown }>;

export interface Paging {
  readonly pageToken: string | undefined;
  readonly maxResults: number;
}

export interface Page<Item> {
  readonly items: readonly Item[];
  readonly nextPageToken?: string;
}

/** Names go back into URL paths. */
export const resourceId = z.string().regex(/^[a-z][-a-z0-9]*$/);

/** A resource's URL becomes its name. */
export const linkedName = z
  .string()
  .transform((url) => url.slice(url.lastIndexOf('/') + 1))
  .pipe(resourceId);

const operationReply = z.object({
  name: resourceId,
  status: z.enum(['PENDING', 'RUNNING', 'DONE']),
  zone: linkedName.optional(),
  region: linkedName.optional(),
  error: z.object({ errors: z.array(z.object({ code: z.string(), message: z.string() }).partial()) }).optional(),
});

type Operation = z.output<typeof operationReply>;

/** The resource has changed since it was read, or an earlier operation still holds it. */
const CONFLICT_CODES: readonly string[] = ['CONDITION_NOT_MET', 'RESOURCE_NOT_READY'];

export function isNotReady(error: unknown): boolean {
  return error instanceof Failure && error.httpStatus === 400 && error.message.includes('is not ready');
}

let library: Promise<{ compute_v1: typeof compute_v1 }> | undefined;

export class ComputeApi {
  readonly project: string;
  readonly clock: Clock;
  readonly #google: GoogleClient;
  readonly #quotas = new Map<QuotaGroup, Quota>();
  readonly #inTurn = pLimit(COMPUTE.parallelRequests);

  constructor(google: GoogleClient, project: string, clock: Clock) {
    this.#google = google;
    this.project = project;
    this.clock = clock;
  }

  /** Roles are granted on the project, so that is the resource that a refusal names. */
  purpose(action: string, role = 'roles/compute.viewer'): Purpose {
    return { api: 'compute', action: `${action} in`, resource: `projects/${this.project}`, role };
  }

  /** Others spend the same quota. A call that was refused for that has not happened, so even a write is repeated. */
  async call<Schema extends z.ZodType>(
    group: QuotaGroup,
    purpose: Purpose,
    schema: Schema,
    call: Call,
  ): Promise<z.output<Schema>> {
    const { compute_v1: v1 } = await (library ??= import('googleapis/build/src/apis/compute/v1.js'));
    const quota = this.#quotas.get(group) ?? new Quota(this.clock);
    this.#quotas.set(group, quota);
    for (let attempt = 1; ; attempt++) {
      await quota.take();
      try {
        const { data } = await this.#inTurn(() => call(new v1.Compute(this.#google.options(purpose))));
        const reply = schema.safeParse(data);
        if (reply.success) return reply.data;
        throw badReply(purpose);
      } catch (error) {
        const isOverQuota = error instanceof Failure && error.reason === 'rate-limited';
        if (!isOverQuota || attempt === COMPUTE.overQuotaAttempts) throw error;
        quota.pause(Math.max(error.retryAfterMs ?? 0, COMPUTE.overQuotaPauseMs));
      }
    }
  }

  async list<Item>(
    purpose: Purpose,
    schema: z.ZodType<Page<Item>>,
    call: (api: compute_v1.Compute, paging: Paging) => ReturnType<Call>,
  ): Promise<Item[]> {
    const items: Item[] = [];
    let paging: Paging = { pageToken: undefined, maxResults: COMPUTE.pageSize };
    for (let pages = 0; pages < LISTING.pages; pages++) {
      try {
        const page = await this.call('list', purpose, schema, (api) => call(api, paging));
        items.push(...page.items);
        if (!page.nextPageToken) return items;
        paging = { ...paging, pageToken: page.nextPageToken };
      } catch (error) {
        const isTooMuch = error instanceof Failure && ['too-large', 'timeout'].includes(error.reason);
        if (!isTooMuch || paging.maxResults <= LISTING.pageShrinkage) throw error;
        paging = { ...paging, maxResults: Math.ceil(paging.maxResults / LISTING.pageShrinkage) };
      }
    }
    const problem = `the list has more than ${LISTING.pages} pages`;
    throw new Failure('too-large', `Could not ${purpose.action} ${purpose.resource}: ${problem}.`);
  }

  /** Returns once the change has taken effect. After a conflict nothing has changed: read again, and try again. */
  async change(purpose: Purpose, call: Call): Promise<'done' | 'conflict'> {
    let begun: Operation;
    try {
      begun = await this.call('write', purpose, operationReply, call);
    } catch (error) {
      if (isNotReady(error) || (error instanceof Failure && error.httpStatus === 412)) return 'conflict';
      throw error;
    }
    // An operation that failed is DONE too.
    const { error } = await this.#finish(begun, purpose);
    if (error === undefined) return 'done';
    if (error.errors.some(({ code = '' }) => CONFLICT_CODES.includes(code))) return 'conflict';
    const said = quote(error.errors.map(({ code, message }) => message ?? code).join(' '));
    throw new Failure('request-refused', `Could not ${purpose.action} ${purpose.resource}: ${said}.`);
  }

  /** Polls, because the API's own `wait` holds a request for longer than any is allowed here. */
  async #finish(begun: Operation, purpose: Purpose): Promise<Operation> {
    const { zone, region } = begun;
    const query = { project: this.project, operation: begun.name };
    const look: Call = (api) => {
      if (zone !== undefined) return api.zoneOperations.get({ ...query, zone });
      return region === undefined ? api.globalOperations.get(query) : api.regionOperations.get({ ...query, region });
    };
    const endsAtMs = this.clock.uptimeMs() + COMPUTE.operationMs;
    let operation = begun;
    for (let looks = 0; operation.status !== 'DONE'; looks++) {
      if (this.clock.uptimeMs() > endsAtMs)
        throw new Failure('timeout', `The operation ${begun.name} is still running.`);
      if (looks > 0) await this.clock.sleep(Math.min(COMPUTE.firstPollMs * 2 ** (looks - 1), COMPUTE.lastPollMs));
      operation = await this.call('operation', purpose, operationReply, look);
    }
    return operation;
  }
}
