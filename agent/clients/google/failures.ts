/** Turns Google's error replies into failures that name their remedy. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { tryParseJson } from '../../base/json.ts';
import type { FailureReason } from '../../base/reasons.ts';
import { quote } from '../../base/text.ts';
import { retryAfterMs, type HttpReply } from '../http.ts';
import { GOOGLE_APIS, type Purpose } from './apis.ts';
import { remedyForRefusal } from './refusals.ts';

const errorBody = z.object({
  error: z.object({
    message: z.string().default(''),
    details: z
      .array(z.object({ reason: z.string().optional(), metadata: z.record(z.string(), z.unknown()).optional() }))
      .catch([]),
  }),
});

/** `account` is whom gcloud is logged in as, if the call was made with that login. */
export function toGoogleFailure(reply: HttpReply, purpose: Purpose, account?: string): Failure {
  const error = errorBody.safeParse(tryParseJson(reply.body.toString())).data?.error;
  const details = error?.details ?? [];
  const text = [error?.message, ...details.map(({ reason }) => reason)].join(' ');
  const metadata = details.find((detail) => detail.metadata)?.metadata;
  const [diagnosed, usualRemedy] = diagnose(reply.status, text, purpose, account);
  // A proxy's own page says neither what Google holds nor whom it lets in.
  const isForeign = error === undefined && [403, 404].includes(reply.status);
  const reason = isForeign && reply.status === 404 ? 'bad-reply' : diagnosed;
  const remedy = isForeign
    ? `Check endpoints.${purpose.api} and any proxy on the way.`
    : (remedyForRefusal({ text, metadata }) ?? usualRemedy);
  const said = error?.message ? ` ${quote(error.message)}` : '';
  const answer = `${GOOGLE_APIS[purpose.api].title} answered ${reply.status}${said}`;
  return new Failure(reason, `Could not ${purpose.action} ${purpose.resource}: ${answer}.`, {
    remedy,
    httpStatus: reply.status,
    retryAfterMs: retryAfterMs(reply),
  });
}

function diagnose(
  status: number,
  clues: string,
  { api, resource, role }: Purpose,
  account?: string,
): [FailureReason, string?] {
  if (status === 429 || (status === 403 && /RATE_LIMIT_EXCEEDED|rate limit exceeded/i.test(clues))) {
    const advice = api === 'binaryAuthorization' ? 'Pin the attestors (bootgate pin), or ask' : 'Ask';
    return ['rate-limited', `${advice} for more quota if this lasts.`];
  }
  if (status === 403 && /ACCESS_TOKEN_SCOPE_INSUFFICIENT|insufficient authentication scopes/.test(clues)) {
    const command = 'gcloud compute instances set-service-account VM --service-account=ACCOUNT --scopes=cloud-platform';
    return ['missing-scope', `Stop the VM and give it the cloud-platform scope: ${command}`];
  }
  if (status === 403 && /SERVICE_DISABLED|has not been used in project/.test(clues)) {
    return [
      'api-disabled',
      `Enable the API in the project named above: gcloud services enable ${GOOGLE_APIS[api].service}`,
    ];
  }
  if (status === 403)
    return [
      'permission-denied',
      `Grant ${account ?? 'the service account'} ${role} on ${resource}, and check that it exists.`,
    ];
  if (status === 401 && account !== undefined) return ['unauthenticated', 'Run: gcloud auth login'];
  if (status === 401) return ['unauthenticated', 'Check that the service account exists and is enabled.'];
  if (status === 404) return ['not-found', `Check the spelling of ${resource}, or create it.`];
  return [status >= 500 || status === 408 ? 'unavailable' : 'request-refused'];
}
