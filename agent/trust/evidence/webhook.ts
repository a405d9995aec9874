/** Sends reviews to webhooks, and keeps their answers for as long as each one's TTLs say. */
import { randomUUID } from 'node:crypto';
import { dirname, resolve } from 'node:path';
import { Failure, toFailure } from '../../base/errors.ts';
import { readTextFile } from '../../base/input/files.ts';
import { parseDocument } from '../../base/input/yaml.ts';
import { canonicalJson } from '../../base/json.ts';
import { WEBHOOK } from '../../base/limits.ts';
import type { HttpRequest } from '../../clients/http.ts';
import { basicAuthorization } from '../../clients/registry/logins.ts';
import { loadTls, noCredentials } from '../../clients/tls.ts';
import type { Review, ReviewQuery, Webhook, WebhookAnswer } from '../policy/evidence.ts';
import { readKubeconfig } from '../policy/readers/kubeconfig.ts';
import { admissionReviewOf, askWebhook, IMAGE_REVIEW, isOutage } from './webhook-exchange.ts';

export class WebhookClient {
  readonly #answers = new Map<string, { readonly answer: WebhookAnswer; readonly expiresAt: number }>();

  /** Only an outage of the webhook comes back as `incomplete`. Other failures are thrown, and never fail open. */
  async review(query: ReviewQuery, signal: AbortSignal): Promise<Review> {
    const { webhook } = query;
    const key = canonicalJson(query);
    const askedAt = performance.now();
    const last = this.#answers.get(key);
    if (last && askedAt < last.expiresAt) return { answer: last.answer };

    const uid = randomUUID();
    const request = await toRequest(webhook, toBody(query, uid));
    const expected = 'image' in query ? IMAGE_REVIEW : admissionReviewOf(uid);
    try {
      const answer = await askWebhook(request, expected, webhook, signal);
      this.#remember(key, answer, askedAt + (answer.isAllowed ? webhook.allowTtlMs : webhook.denyTtlMs));
      return { answer };
    } catch (error) {
      if (signal.aborted || !(error instanceof Failure)) throw toFailure(error);
      const { reason, message } = error;
      const remedy = `Check the webhook, and the server and certificates in ${webhook.kubeconfig ?? 'its clientConfig'}.`;
      const retryAfterMs = Math.max(error.retryAfterMs ?? 0, webhook.retryBackoffMs);
      if (!isOutage(error)) {
        throw new Failure(reason, `${message} That is no outage, so it never fails open.`, { remedy, retryAfterMs });
      }
      return { incomplete: { reason, message, remedy, retryAfterMs }, wasDenied: last?.answer.isAllowed === false };
    }
  }

  #remember(key: string, answer: WebhookAnswer, expiresAt: number): void {
    this.#answers.delete(key);
    this.#answers.set(key, { answer, expiresAt });
    const [oldest] = this.#answers.keys();
    if (oldest !== undefined && this.#answers.size > WEBHOOK.answersKept) this.#answers.delete(oldest);
  }
}

function toBody(query: ReviewQuery, uid: string): object {
  if (!('image' in query)) return { ...query.admissionReview, request: { ...query.admissionReview.request, uid } };
  const spec = { containers: [{ image: query.image }], namespace: query.namespace };
  return { apiVersion: 'imagepolicy.k8s.io/v1alpha1', kind: 'ImageReview', spec };
}

async function toRequest(webhook: Webhook, body: object): Promise<HttpRequest> {
  const { tls, authorization } = await readCredentials(webhook).catch((error: unknown) => {
    throw error instanceof Failure ? error : noCredentials(webhook.url, error);
  });
  return {
    url: new URL(webhook.url),
    method: 'POST',
    headers: {
      'content-type': 'application/json',
      accept: 'application/json',
      ...(authorization && { authorization }),
    },
    body: JSON.stringify(body),
    tls: { ...tls, servername: webhook.serverName },
  };
}

async function readCredentials(webhook: Webhook): Promise<Pick<HttpRequest, 'tls'> & { authorization?: string }> {
  const { kubeconfig, url } = webhook;
  if (kubeconfig === undefined) return { tls: await loadTls(url, { ca: { pem: webhook.caPem }, cert: {}, key: {} }) };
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
