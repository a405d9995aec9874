/** Sends ImageReviews to image policy webhooks, and keeps their answers for as long as each one's TTLs say. */
import { dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import * as z from 'zod';
import { Failure, isTransient, toFailure } from '../../base/errors.ts';
import { readTextFile } from '../../base/input/files.ts';
import { parseDocument } from '../../base/input/yaml.ts';
import { canonicalJson, tryParseJson } from '../../base/json.ts';
import { WEBHOOK } from '../../base/limits.ts';
import { reasonForStatus } from '../../clients/http-status.ts';
import { retryAfterMs, send, type HttpReply, type HttpRequest } from '../../clients/http.ts';
import { basicAuthorization } from '../../clients/registry/logins.ts';
import { loadTls, noCredentials } from '../../clients/tls.ts';
import type { Review, ReviewQuery, Webhook, WebhookAnswer } from '../policy/evidence.ts';
import { readKubeconfig } from '../policy/readers/kubeconfig.ts';

// As for the API server, a review that does not say `allowed` is a refusal. It is no outage, and never fails open.
const imageReview = z
  .object({
    kind: z.unknown().optional(),
    status: z.object({ allowed: z.boolean().nullish(), reason: z.string().catch('') }).nullish(),
  })
  .refine(({ kind, status }) => kind === 'ImageReview' || Boolean(status));

export class WebhookClient {
  readonly #answers = new Map<string, { readonly answer: WebhookAnswer; readonly expiresAt: number }>();

  /** Only the webhook's own faults come back as `incomplete`. Ours are thrown, so that they never fail open. */
  async review(query: ReviewQuery, signal: AbortSignal): Promise<Review> {
    const { webhook } = query;
    const key = canonicalJson(query);
    const askedAt = performance.now();
    const last = this.#answers.get(key);
    if (last && askedAt < last.expiresAt) return { answer: last.answer };

    const request = await toRequest(query);
    try {
      const answer = await ask(request, webhook, signal);
      this.#remember(key, answer, askedAt + (answer.isAllowed ? webhook.allowTtlMs : webhook.denyTtlMs));
      return { answer };
    } catch (error) {
      if (signal.aborted || !(error instanceof Failure)) throw toFailure(error);
      const { reason, message } = error;
      const remedy = `Check the webhook, and the server and certificates in ${webhook.kubeconfig}.`;
      const pauseMs = Math.max(error.retryAfterMs ?? 0, webhook.retryBackoffMs);
      return {
        incomplete: { reason, message, remedy, retryAfterMs: pauseMs },
        wasDenied: last?.answer.isAllowed === false,
      };
    }
  }

  #remember(key: string, answer: WebhookAnswer, expiresAt: number): void {
    this.#answers.delete(key);
    this.#answers.set(key, { answer, expiresAt });
    const [oldest] = this.#answers.keys();
    if (oldest !== undefined && this.#answers.size > WEBHOOK.answersKept) this.#answers.delete(oldest);
  }
}

async function toRequest({ webhook, image, namespace }: ReviewQuery): Promise<HttpRequest> {
  const { tls, authorization } = await readCredentials(webhook).catch((error: unknown) => {
    throw error instanceof Failure ? error : noCredentials(webhook.url, error);
  });
  const spec = { containers: [{ image }], namespace };
  return {
    url: new URL(webhook.url),
    method: 'POST',
    headers: {
      'content-type': 'application/json',
      accept: 'application/json',
      ...(authorization && { authorization }),
    },
    body: JSON.stringify({ apiVersion: 'imagepolicy.k8s.io/v1alpha1', kind: 'ImageReview', spec }),
    tls: { ...tls, servername: webhook.serverName },
  };
}

async function readCredentials(webhook: Webhook): Promise<Pick<HttpRequest, 'tls'> & { authorization?: string }> {
  const { kubeconfig, url } = webhook;
  const { cluster, user } = readKubeconfig(parseDocument(await readTextFile(kubeconfig), kubeconfig));
  if (cluster.server !== url) throw new Error(`${kubeconfig} now names another server. Restart bootgate to use it.`);
  const locate = (path: string | undefined): string | undefined => path && resolve(dirname(kubeconfig), path);
  const tls = await loadTls(url, {
    ca: { pem: webhook.caPem, file: webhook.caFile },
    cert: { pem: user['client-certificate-data'], file: locate(user['client-certificate']) },
    key: { pem: user['client-key-data'], file: locate(user['client-key']) },
  });
  const tokenFile = locate(user.tokenFile);
  const token = tokenFile ? (await readTextFile(tokenFile)).trim() : user.token || undefined;
  if (token !== undefined && !/^[!-~]+$/.test(token)) throw new Error('the token is empty or holds a space.');
  if (token !== undefined) return { tls, authorization: `Bearer ${token}` };
  const { username, password = '' } = user;
  return { tls, authorization: username ? basicAuthorization({ username, password }) : undefined };
}

/** Backs off as the API server does, for as long as one decision can wait. */
function ask(request: HttpRequest, { retryBackoffMs }: Webhook, parent: AbortSignal): Promise<WebhookAnswer> {
  const endsAt = performance.now() + WEBHOOK.totalMs;
  const signal = AbortSignal.any([parent, AbortSignal.timeout(WEBHOOK.totalMs)]);
  return pRetry(async () => toAnswer(await send({ ...request, signal }), request.url), {
    retries: WEBHOOK.attempts - 1,
    minTimeout: 0,
    shouldRetry: ({ error, attemptNumber }) => {
      if (!isTransient(error)) return false;
      const pauseMs = Math.max(retryBackoffMs * WEBHOOK.backoffGrowth ** (attemptNumber - 1), error.retryAfterMs ?? 0);
      return performance.now() + pauseMs < endsAt && sleep(pauseMs, true, { signal }).catch(() => false);
    },
  });
}

function toAnswer(reply: HttpReply, { host }: URL): WebhookAnswer {
  if (reply.status < 200 || reply.status > 299) {
    throw new Failure(reasonForStatus(reply.status), `The webhook at ${host} answered ${reply.status}.`, {
      retryAfterMs: retryAfterMs(reply),
    });
  }
  const review = imageReview.safeParse(tryParseJson(reply.body.toString())).data;
  if (review === undefined) throw new Failure('bad-reply', `The reply from ${host} is not an ImageReview.`);
  return { isAllowed: review.status?.allowed ?? false, reason: review.status?.reason ?? '' };
}
