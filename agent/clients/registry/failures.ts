/** Turns a registry's error replies into failures that name their remedy. */
import * as z from 'zod';
import { codeOf, Failure } from '../../base/errors.ts';
import { isGoogleRegistry, repositoryOf, type Reference } from '../../base/image-names/reference.ts';
import { tryParseJson } from '../../base/json.ts';
import type { FailureReason } from '../../base/reasons.ts';
import { quote } from '../../base/text.ts';
import { remedyForRefusal } from '../google/refusals.ts';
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

/** `hasOwnLogin` says that the registry was shown a login other than the Google token. */
export function toRegistryFailure(reply: HttpReply, repository: Repository, hasOwnLogin = false): Failure {
  const [error] = errorsIn(reply) ?? [];
  const said = error ? ` ${quote(error.message || error.code)}` : '';
  const [reason, remedy] = diagnose(reply, repository, accessRemedy(error?.message ?? '', repository, hasOwnLogin));
  const message = `Could not read ${repositoryOf(repository)}: the registry answered ${reply.status}${said}.`;
  return new Failure(reason, message, { remedy, httpStatus: reply.status, retryAfterMs: retryAfterMs(reply) });
}

export function badRegistryReply(repository: Repository, what: string): Failure {
  return new Failure('bad-reply', `Could not read ${repositoryOf(repository)}: ${what}.`, {
    remedy: 'Check the registry and any proxy on the way.',
  });
}

/** The doctor reads the role from this remedy. */
function accessRemedy(said: string, { registry }: Repository, hasOwnLogin: boolean): string {
  const isGoogle = isGoogleRegistry(registry);
  const special = isGoogle ? remedyForRefusal({ text: said }) : undefined;
  if (special !== undefined) return special;
  if (isGoogle && said.includes('has not been used in project')) {
    return "Enable the Artifact Registry API in the repository's project.";
  }
  if (isGoogle && !hasOwnLogin) {
    return 'Grant the service account roles/artifactregistry.reader on the repository, and check that it exists.';
  }
  const where = 'under registries or, for verify and attest, with docker login';
  return /\b(?:has|is) expired\b/i.test(said)
    ? `The login for ${registry} has expired. Give a new one ${where}.`
    : `Check that the repository exists, and give a login for ${registry} that may read it, ${where}.`;
}

function diagnose(reply: HttpReply, { registry }: Repository, access: string): [FailureReason, string?] {
  const { status } = reply;
  if (status === 401) return ['unauthenticated', access];
  if (status === 403) return ['permission-denied', access];
  if (saysAbsent(reply)) return ['not-found', 'Check the spelling of the image, or push it.'];
  if (status === 404) return ['bad-reply', `Check that ${registry} is a registry, and any proxy on the way.`];
  if (status === 429) return ['rate-limited', 'Log in to the registry or use a mirror, if this lasts.'];
  return [status >= 500 || status === 408 ? 'unavailable' : 'request-refused'];
}

/** What mends a connection that failed over the server's certificate. Undefined for any other error. */
export function certificateRemedy(error: unknown, registry: string): string | undefined {
  const code = (error instanceof Failure && codeOf(error.cause)) || '';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'Name the registry by a host that its certificate lists.';
  if (/^CERT_(?:HAS_EXPIRED|NOT_YET_VALID)$/.test(code))
    return "Renew the certificate, or correct this machine's clock.";
  if (!/SELF_SIGNED|^UNABLE_TO_(?:GET_ISSUER|VERIFY_LEAF)|^CERT_|^INVALID_(?:CA|PURPOSE)$/.test(code)) return undefined;
  return `If a private authority issued its certificate, set registries.${quote(registry)}.caFile to that authority's PEM file.`;
}
