/** Turns a registry's error replies into failures that name their remedy. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { isGoogleRegistry, repositoryOf, type Reference } from '../../base/image-names/reference.ts';
import { tryParseJson } from '../../base/json.ts';
import type { FailureReason } from '../../base/reasons.ts';
import { quote } from '../../base/text.ts';
import { retryAfterMs, type HttpReply } from '../http.ts';

export type Repository = Pick<Reference, 'registry' | 'path'>;

const errorBody = z.object({
  errors: z.array(z.object({ code: z.string().catch(''), message: z.string().catch('') })),
});

function errorsIn(reply: HttpReply): z.output<typeof errorBody>['errors'] | undefined {
  return errorBody.safeParse(tryParseJson(reply.body.toString())).data?.errors;
}

/** A proxy's own 404 page does not say what the registry holds. */
export function saysAbsent(reply: HttpReply): boolean {
  return reply.status === 404 && (reply.body.length === 0 || errorsIn(reply) !== undefined);
}

export function toRegistryFailure(reply: HttpReply, repository: Repository): Failure {
  const [error] = errorsIn(reply) ?? [];
  const said = error ? ` ${quote(error.message || error.code)}` : '';
  const [reason, remedy] = diagnose(reply, repository);
  const message = `Could not read ${repositoryOf(repository)}: the registry answered ${reply.status}${said}.`;
  return new Failure(reason, message, { remedy, httpStatus: reply.status, retryAfterMs: retryAfterMs(reply) });
}

export function badRegistryReply(repository: Repository, what: string): Failure {
  return new Failure('bad-reply', `Could not read ${repositoryOf(repository)}: ${what}.`, {
    remedy: 'Check the registry and any proxy on the way.',
  });
}

function diagnose(reply: HttpReply, { registry }: Repository): [FailureReason, string?] {
  const { status } = reply;
  const access = isGoogleRegistry(registry)
    ? 'Grant the service account roles/artifactregistry.reader on the repository, and check that it exists.'
    : `Check that the repository exists, and give a login for ${registry} that may read it.`;
  if (status === 401) return ['unauthenticated', access];
  if (status === 403) return ['permission-denied', access];
  if (saysAbsent(reply)) return ['not-found', 'Check the spelling of the image, or push it.'];
  if (status === 404) return ['bad-reply', `Check that ${registry} is a registry, and any proxy on the way.`];
  if (status === 429) return ['rate-limited', 'Log in to the registry or use a mirror, if this lasts.'];
  return [status >= 500 || status === 408 ? 'unavailable' : 'request-refused'];
}
