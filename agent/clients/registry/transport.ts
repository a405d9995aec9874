/** One authenticated GET of a registry: challenges, tokens, redirects and retries. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { repositoryOf } from '../../base/image-names/reference.ts';
import { tryParseJson } from '../../base/json.ts';
import { REGISTRY } from '../../base/limits.ts';
import { send, withRetries, type HttpReply } from '../http.ts';
import { nextAddress, registryRoot } from './addresses.ts';
import { badRegistryReply, toRegistryFailure, type Repository } from './failures.ts';
import { basicAuthorization, mayShowLogin, type FindLogin, type Login } from './logins.ts';

export interface RegistrySettings {
  readonly findLogin: FindLogin;
  /** How often a read is repeated. A caller with a loop of its own passes 0. */
  readonly retries: number;
}

export interface RegistryRequest {
  readonly repository: Repository;
  readonly url: URL;
  readonly accept?: string;
  readonly maxBytes?: number;
  readonly signal?: AbortSignal;
  /** Whether a reply other than 200 is an answer too. */
  readonly isAnswer?: (reply: HttpReply) => boolean;
}

/** `url` is where the reply came from, after any redirects. */
export type RegistryReply = HttpReply & { readonly url: URL };

const REDIRECTS = [301, 302, 303, 307, 308];

// It goes into a header.
const token = z
  .string()
  .regex(/^[!-~]+$/)
  .optional()
  .catch(undefined);
const tokenReply = z.object({ token, access_token: token });

export class RegistryTransport {
  readonly #settings: RegistrySettings;
  /** By repository. One is kept until the registry refuses it. */
  readonly #authorizations = new Map<string, string>();

  constructor(settings: RegistrySettings) {
    this.#settings = settings;
  }

  get(request: RegistryRequest): Promise<RegistryReply> {
    const attempt = async (): Promise<RegistryReply> => {
      const reply = await this.#getAuthorized(request);
      if (reply.status === 200 || request.isAnswer?.(reply)) return reply;
      throw toRegistryFailure(reply, request.repository);
    };
    return withRetries(attempt, { retries: this.#settings.retries, signal: request.signal });
  }

  async #getAuthorized(request: RegistryRequest): Promise<RegistryReply> {
    const { repository, signal } = request;
    const { origin } = registryRoot(repository.registry);
    const name = repositoryOf(repository);
    const first = await follow(request, origin, this.#authorizations.get(name));
    // A challenge from a host that we were redirected to is not the registry's.
    if (first.status !== 401 || first.url.origin !== origin) return first;

    // A public repository needs no login, so failing to find one matters only once we are refused.
    let loginError: unknown;
    const login = await this.#settings.findLogin(repository.registry, signal).catch((error: unknown): undefined => {
      loginError = error;
    });
    const answer = await answerChallenge(first, request, login);
    if (typeof answer === 'string') this.#authorizations.set(name, answer);
    const reply = typeof answer === 'string' ? await follow(request, origin, answer) : answer;
    if (![401, 403].includes(reply.status)) return reply;
    this.#authorizations.delete(name);
    if (loginError !== undefined) throw loginError;
    return reply;
  }
}

/** Follows redirects. Only `origin` sees `authorization`. */
async function follow(request: RegistryRequest, origin: string, authorization?: string): Promise<RegistryReply> {
  const { accept, maxBytes, signal } = request;
  let { url } = request;
  for (let count = 0; count <= REGISTRY.redirects; count++) {
    const headers = {
      'user-agent': 'bootgate',
      ...(accept !== undefined && { accept }),
      ...(authorization !== undefined && url.origin === origin && { authorization }),
    };
    const reply = await send({ url, headers, maxBytes, signal });
    if (!REDIRECTS.includes(reply.status) || reply.headers.location === undefined) return { ...reply, url };
    url = nextAddress(reply.headers.location, url);
  }
  throw badRegistryReply(request.repository, `it redirects more than ${REGISTRY.redirects} times`);
}

/** The Authorization header to try next, or the refusal that stands. */
async function answerChallenge(
  refusal: RegistryReply,
  { repository, signal }: RegistryRequest,
  login: Login | undefined,
): Promise<string | RegistryReply> {
  const challenge = refusal.headers['www-authenticate'] ?? '';
  const bearer = readBearerChallenge(challenge);
  const realm = bearer.get('realm');
  if (realm === undefined) return login && /\bbasic\b/i.test(challenge) ? basicAuthorization(login) : refusal;

  const url = nextAddress(realm, refusal.url);
  const service = bearer.get('service');
  if (service !== undefined) url.searchParams.set('service', service);
  url.searchParams.set('scope', `repository:${repository.path}:pull`);
  const authorization = login && mayShowLogin(repository.registry, url) ? basicAuthorization(login) : undefined;
  const reply = await follow({ repository, url, signal, maxBytes: REGISTRY.tokenBytes }, url.origin, authorization);
  if ([401, 403].includes(reply.status)) return reply;
  // Never handed on as a reply: a token server's 404 would read as "there is no such manifest".
  if (reply.status !== 200) throw toRegistryFailure(reply, repository);
  const issued = tokenReply.safeParse(tryParseJson(reply.body.toString())).data;
  const value = issued?.token ?? issued?.access_token;
  if (value === undefined) throw new Failure('bad-reply', `The token server ${url.host} sent no token.`);
  return `Bearer ${value}`;
}

/** The parameters of the Bearer challenge, in a header that may hold other challenges too. */
function readBearerChallenge(header: string): Map<string, string> {
  const parameters = new Map<string, string>();
  let scheme = '';
  for (const [, name = '', quoted, bare] of header.matchAll(/([\w-]+)(?:=(?:"([^"]*)"|([^\s,]*)))?/g)) {
    const value = quoted ?? bare;
    if (value === undefined) scheme = name.toLowerCase();
    else if (scheme === 'bearer') parameters.set(name.toLowerCase(), value);
  }
  return parameters;
}
