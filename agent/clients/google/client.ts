/** Carries googleapis' requests, so that endpoints, the token, limits, retries and errors are handled in one place. */
import type { GlobalOptions } from 'googleapis-common';
import { Failure } from '../../base/errors.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import { send, withRetries, type HttpReply } from '../http.ts';
import { BILLED_TO_CALLER, GOOGLE_APIS, hostFor, type GoogleApi, type Purpose } from './apis.ts';
import type { AccessToken, Credentials } from './credentials.ts';
import { toGoogleFailure } from './failures.ts';
import { Pause } from './pause.ts';

export interface GoogleSettings {
  readonly credentials: Credentials;
  readonly endpoints: Readonly<Partial<Record<GoogleApi, string>>>;
  /** How often a read is repeated. A caller with a loop of its own passes 0. */
  readonly retries: number;
}

export interface RestRequest {
  /** From the API's root, and escaped already. */
  readonly path: string;
  readonly method: string;
  readonly params?: Record<string, string | number | boolean | undefined>;
  /** Bytes go as they are, and anything else as JSON. */
  readonly data?: unknown;
  readonly timeoutMs?: number;
}

/** The part of gaxios' request options that googleapis fills in. */
type ApiRequest = Pick<RestRequest, 'method' | 'params' | 'data'> & { readonly url: string };

export class GoogleClient {
  readonly #settings: GoogleSettings;
  readonly #pauses = new Map<GoogleApi, Pause>();

  constructor(settings: GoogleSettings) {
    this.#settings = settings;
  }

  /** The options for a googleapis class: `new binaryauthorization_v1.Binaryauthorization(options)`. */
  options(purpose: Purpose, signal?: AbortSignal): GlobalOptions {
    const request = async ({ url, method, params, data }: ApiRequest): Promise<{ data: unknown }> => ({
      data: await this.request({ path: new URL(url).pathname, method, params, data }, purpose, signal),
    });
    // googleapis hands each request to `auth.request`, and needs nothing else of it.
    return { auth: { request } as unknown as GlobalOptions['auth'] };
  }

  /** For an API of which a few calls are used, whose generated client would only add to what every VM installs. */
  request(request: RestRequest, purpose: Purpose, signal?: AbortSignal): Promise<unknown> {
    // A write whose reply was lost may have happened, so only reads are repeated.
    const retries = request.method === 'GET' ? this.#settings.retries : 0;
    return withRetries(() => this.#call(request, purpose, signal), { retries, signal });
  }

  async #call(request: RestRequest, purpose: Purpose, signal?: AbortSignal): Promise<unknown> {
    const pause = this.#pauses.get(purpose.api) ?? new Pause();
    this.#pauses.set(purpose.api, pause);
    pause.honour();
    const { credentials } = this.#settings;
    let token = await credentials.token(signal);
    let reply = await this.#send(request, purpose, token, signal);
    if (reply.status === 401) {
      credentials.discard();
      token = await credentials.token(signal);
      reply = await this.#send(request, purpose, token, signal);
    }
    if (reply.status !== 200) throw pause.begin(toGoogleFailure(reply, purpose, token.account));
    pause.end();
    const data = tryParseJson(reply.body.toString());
    // A proxy's page, or an error sent with status 200, must not read as an empty list.
    if (isRecord(data) && !isErrorEnvelope(data)) return data;
    throw badReply(purpose);
  }

  async #send(
    { path, method, params, data, timeoutMs }: RestRequest,
    purpose: Purpose,
    token: AccessToken,
    signal?: AbortSignal,
  ): Promise<HttpReply> {
    const root =
      this.#settings.endpoints[purpose.api] ?? token.endpoints?.[purpose.api] ?? `https://${hostFor(purpose)}`;
    const url = new URL(root.replace(/\/+$/, '') + path);
    for (const [name, value] of Object.entries(params ?? {})) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const [body, type] =
      data instanceof Uint8Array ? [data, 'application/octet-stream'] : [JSON.stringify(data), 'application/json'];
    const sendBilling = (project: string | undefined): Promise<HttpReply> => {
      const headers = {
        authorization: `Bearer ${token.value}`,
        'user-agent': 'bootgate',
        ...(project !== undefined && { 'x-goog-user-project': project }),
        ...(data !== undefined && { 'content-type': type }),
      };
      return send({ url, method, headers, signal, body, timeoutMs });
    };
    const guessed = BILLED_TO_CALLER.includes(purpose.api) ? token.currentProject : undefined;
    const reply = await sendBilling(token.quotaProject ?? guessed);
    if (token.quotaProject !== undefined || guessed === undefined || !refusesProject(reply)) return reply;
    // Nobody chose gcloud's project for this, and the resource may be in another.
    const unbilled = await sendBilling(undefined);
    return refusesProject(unbilled) ? reply : unbilled;
  }
}

function refusesProject({ status, body }: HttpReply): boolean {
  return status === 403 && /SERVICE_DISABLED|USER_PROJECT_DENIED|requires a quota project/.test(body.toString());
}

/** A long-running operation has an `error` field too, but never alone. */
function isErrorEnvelope(data: Record<string, unknown>): boolean {
  return 'error' in data && Object.keys(data).length === 1;
}

export function badReply({ api, action, resource }: Purpose): Failure {
  return new Failure(
    'bad-reply',
    `Could not ${action} ${resource}: the reply is not one of ${GOOGLE_APIS[api].title}'s.`,
    {
      remedy: `Check endpoints.${api} and any proxy on the way.`,
    },
  );
}
