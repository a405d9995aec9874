/** The calls that set a project up, with their replies checked. */
import type * as z from 'zod';
import { Failure } from '../../../base/errors.ts';
import type { Purpose } from '../apis.ts';
import { badReply, type GoogleClient, type RestRequest } from '../client.ts';

export async function call<Schema extends z.ZodType>(
  google: GoogleClient,
  purpose: Purpose,
  request: RestRequest,
  schema: Schema,
): Promise<z.output<Schema>> {
  const reply = schema.safeParse(await google.request(request, purpose));
  if (reply.success) return reply.data;
  throw badReply(purpose);
}

export function orAbsent<Result>(read: Promise<Result>): Promise<Result | undefined> {
  return read.catch((error: unknown) => {
    if (error instanceof Failure && error.reason === 'not-found') return undefined;
    throw error;
  });
}

export function hasStatus(error: unknown, status: number): error is Failure {
  return error instanceof Failure && error.httpStatus === status;
}

/** Creates `purpose.resource`, whose id goes in the query as `idParameter`. That it exists already is as good. */
export async function createNamed(
  google: GoogleClient,
  purpose: Purpose,
  idParameter: string,
  data: object,
): Promise<void> {
  const slash = purpose.resource.lastIndexOf('/');
  const [collection, id] = [purpose.resource.slice(0, slash), purpose.resource.slice(slash + 1)];
  await google
    .request({ method: 'POST', path: `/v1/${collection}`, params: { [idParameter]: id }, data }, purpose)
    .catch(ignoreExisting);
}

export function ignoreExisting(error: unknown): void {
  if (!hasStatus(error, 409)) throw error;
}
