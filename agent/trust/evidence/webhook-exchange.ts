/** One review on the wire: its attempts, its reply, and whether a failure is an outage. */
import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import * as z from 'zod';
import { codeOf, Failure, isTransient } from '../../base/errors.ts';
import { tryParseJson } from '../../base/json.ts';
import { WEBHOOK } from '../../base/limits.ts';
import { reasonForStatus } from '../../clients/http-status.ts';
import { retryAfterMs, send, type HttpReply, type HttpRequest } from '../../clients/http.ts';
import type { Webhook, WebhookAnswer } from '../policy/evidence.ts';

/** The reply that a request calls for. */
interface Expected {
  readonly name: string;
  readonly schema: z.ZodType<WebhookAnswer>;
}

// As for the API server, a review that does not say `allowed` is a refusal. Many webhooks leave out the kind.
const imageReview = z
  .object({
    kind: z.enum(['ImageReview', '']).nullish(),
    status: z.object({ allowed: z.boolean().nullish(), reason: z.string().catch('') }).nullish(),
  })
  .refine(({ kind, status }) => kind === 'ImageReview' || status?.allowed !== undefined || Boolean(status?.reason))
  .transform(({ status }) => ({ isAllowed: status?.allowed ?? false, reason: status?.reason ?? '' }));

export const IMAGE_REVIEW: Expected = { name: 'an ImageReview', schema: imageReview };

export function admissionReviewOf(uid: string): Expected {
  const status = z.object({ message: z.string().catch(''), reason: z.string().catch('') }).nullish();
  const schema = z
    .object({ response: z.object({ uid: z.literal(uid), allowed: z.boolean().nullish(), status }) })
    .transform(({ response }) => ({
      isAllowed: response.allowed ?? false,
      reason: response.status?.message || (response.status?.reason ?? ''),
    }));
  return { name: "an AdmissionReview with the request's uid", schema };
}

const UNREACHABLE =
  /^(?:ECONN(?:REFUSED|RESET|ABORTED)|E(?:HOST|NET)(?:UNREACH|DOWN)|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|EPIPE|ERR_PROXY_TUNNEL)$/;

/** Whether the webhook is down or overloaded. One that refuses us, or whose answer or certificate is bad, is not. */
export function isOutage({ reason, httpStatus, cause }: Failure): boolean {
  if (httpStatus !== undefined) return httpStatus >= 500 || [408, 429].includes(httpStatus);
  return reason === 'timeout' || UNREACHABLE.test(codeOf(cause) ?? '');
}

/** A reply that breaks off or stalls had begun, so the webhook was not down. */
async function sendReview(request: HttpRequest): Promise<HttpReply> {
  let hasBegun = false;
  return send({ ...request, onReply: () => void (hasBegun = true) }).catch((error: unknown) => {
    if (!hasBegun || !(error instanceof Failure) || !isOutage(error)) throw error;
    throw new Failure('unavailable', `The reply from ${request.url.host} broke off.`);
  });
}

/** Backs off as the API server does, for as long as one decision can wait. */
export async function askWebhook(
  request: HttpRequest,
  expected: Expected,
  { retryBackoffMs, timeoutMs = WEBHOOK.totalMs }: Webhook,
  parent: AbortSignal,
): Promise<WebhookAnswer> {
  const totalMs = Math.min(timeoutMs, WEBHOOK.totalMs);
  const endsAt = performance.now() + totalMs;
  const signal = AbortSignal.any([parent, AbortSignal.timeout(totalMs)]);
  // A reply that was cut may have been a refusal, so an outage after it does not take its place.
  let answered: Failure | undefined;
  return pRetry(async () => toAnswer(await sendReview({ ...request, signal }), request.url, expected), {
    retries: WEBHOOK.attempts - 1,
    minTimeout: 0,
    onFailedAttempt: ({ error }) => {
      if (error instanceof Failure && !isOutage(error)) answered = error;
    },
    shouldRetry: ({ error, attemptNumber }) => {
      if (!isTransient(error)) return false;
      const pauseMs = Math.max(retryBackoffMs * WEBHOOK.backoffGrowth ** (attemptNumber - 1), error.retryAfterMs ?? 0);
      return performance.now() + pauseMs < endsAt && sleep(pauseMs, true, { signal }).catch(() => false);
    },
  }).catch((error: unknown) => {
    throw answered ?? error;
  });
}

function toAnswer(reply: HttpReply, { host }: URL, { name, schema }: Expected): WebhookAnswer {
  if (reply.status < 200 || reply.status > 299) {
    throw new Failure(reasonForStatus(reply.status), `The webhook at ${host} answered ${reply.status}.`, {
      httpStatus: reply.status,
      retryAfterMs: retryAfterMs(reply),
    });
  }
  const answer = schema.safeParse(tryParseJson(reply.body.toString())).data;
  if (answer === undefined) throw new Failure('bad-reply', `The reply from ${host} is not ${name}.`);
  return answer;
}
