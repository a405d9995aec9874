/** One authenticated read of a registry: TLS, logins and retries. */
import { Failure, toFailure } from '../../base/errors.ts';
import { repositoryOf } from '../../base/image-names/reference.ts';
import { send, withRetries, type HttpReply, type HttpRequest } from '../http.ts';
import { registryRoot } from './addresses.ts';
import { answerChallenge } from './challenge.ts';
import { follow, type Exchange, type RegistryReply } from './exchange.ts';
import { certificateRemedy, toRegistryFailure, type Repository } from './failures.ts';
import { GOOGLE_USER, type FindLogin } from './logins.ts';

export interface RegistrySettings {
  readonly findLogin: FindLogin;
  /** The PEM file of a registry's private authority, if it has one. */
  readonly findCaFile?: (registry: string) => string | undefined;
  /** How often a read is repeated. A caller with a loop of its own passes 0. */
  readonly retries: number;
}

export interface RegistryRequest extends Pick<HttpRequest, 'maxBytes' | 'mayCut' | 'signal'> {
  readonly repository: Repository;
  /** A path under /v2/REPOSITORY/, or the address of a next page. */
  readonly target: string | URL;
  readonly method?: 'HEAD';
  readonly accept?: string;
  readonly retries?: number;
  /** Whether a reply other than 200 is an answer too. */
  readonly isAnswer?: (reply: HttpReply) => boolean;
}

export class RegistryTransport {
  readonly #settings: RegistrySettings;
  /** By repository. One is kept until the registry refuses it. */
  readonly #authorizations = new Map<string, string>();
  /** Registries that were last shown a login other than the Google token. */
  readonly #withOwnLogin = new Set<string>();
  /** Registries on loopback that have answered over TLS. They are never asked in plain HTTP again. */
  readonly #withTls = new Set<string>();

  constructor(settings: RegistrySettings) {
    this.#settings = settings;
  }

  ask(request: RegistryRequest): Promise<RegistryReply> {
    const { repository, signal, retries = this.#settings.retries } = request;
    const attempt = async (): Promise<RegistryReply> => {
      const reply = await this.#askAnyScheme(request);
      if (isAnswer(reply, request)) return reply;
      throw toRegistryFailure(reply, repository, this.#withOwnLogin.has(repository.registry));
    };
    return withRetries(attempt, { retries, signal });
  }

  /** Nothing says whether a registry on loopback uses TLS. One that does hangs up on plain HTTP, or answers 400. */
  async #askAnyScheme(request: RegistryRequest): Promise<RegistryReply> {
    const { registry } = request.repository;
    const tls = await this.#tlsFor(registry);
    const root = registryRoot(registry, tls !== undefined || this.#withTls.has(registry));
    const first = this.#askAuthorized(request, root, tls);
    if (root.protocol === 'https:') return first;
    const mayWantTls = await first.then(
      ({ status }) => status === 400,
      (error: unknown) => error instanceof Failure && error.reason === 'unavailable' && error.httpStatus === undefined,
    );
    if (!mayWantTls || !(await speaksTls(request))) return first;
    this.#withTls.add(registry);
    return this.#askAnyScheme(request);
  }

  async #tlsFor(registry: string): Promise<HttpRequest['tls']> {
    const caFile = this.#settings.findCaFile?.(registry);
    if (caFile === undefined) return undefined;
    const { alsoTrusting, readAuthorities } = await import('../tls.ts');
    return alsoTrusting(await readAuthorities(registry, caFile));
  }

  async #askAuthorized(request: RegistryRequest, root: URL, tls: HttpRequest['tls']): Promise<RegistryReply> {
    const { repository, signal } = request;
    const exchange = toExchange(request, root, tls);
    const { origin } = root;
    const name = `${root.protocol}//${repositoryOf(repository)}`;
    const kept = this.#authorizations.get(name);
    let first = await follow(exchange, origin, kept);
    // Amazon ECR refuses an expired login without a challenge. Asking as nobody brings one.
    if (kept !== undefined && [400, 403].includes(first.status) && !isAnswer(first, request)) {
      this.#authorizations.delete(name);
      const unnamed = await follow(exchange, origin);
      if ([200, 401].includes(unnamed.status)) first = unnamed;
    }
    // A challenge from a host that we were redirected to is not the registry's.
    if (first.status !== 401 || first.url.origin !== origin) return first;

    // A public repository needs no login, so failing to find one matters only once we are refused.
    let loginError: unknown;
    const login = await this.#settings.findLogin(repository.registry, signal).catch((error: unknown): undefined => {
      loginError = error;
    });
    if (login && login.username !== GOOGLE_USER) this.#withOwnLogin.add(repository.registry);
    else this.#withOwnLogin.delete(repository.registry);
    const answer = await answerChallenge(first, exchange, login);
    const reply = typeof answer === 'string' ? await follow(exchange, origin, answer) : answer;
    // Some registries tell a stranger 404, so while there is a login that is out of reach only a 200 is believed.
    const isLoginAway = loginError !== undefined && toFailure(loginError).reason !== 'no-credentials';
    const isRefused = isLoginAway
      ? reply.status !== 200
      : [401, 403].includes(reply.status) && !isAnswer(reply, request);
    if (typeof answer === 'string' && !isRefused && !isLoginAway) this.#authorizations.set(name, answer);
    else this.#authorizations.delete(name);
    if (isRefused && loginError !== undefined) throw loginError;
    return reply;
  }
}

/** Any reply will do, and so will a certificate that is not trusted. */
function speaksTls({ repository, signal }: RegistryRequest): Promise<boolean> {
  const url = new URL('v2/', registryRoot(repository.registry, true));
  return send({ url, signal }).then(
    () => true,
    (error: unknown) => certificateRemedy(error, repository.registry) !== undefined,
  );
}

function isAnswer(reply: HttpReply, request: RegistryRequest): boolean {
  return reply.status === 200 || (request.isAnswer?.(reply) ?? false);
}

function toExchange(request: RegistryRequest, root: URL, tls: HttpRequest['tls']): Exchange {
  const { repository, target, method, accept, maxBytes, mayCut, signal } = request;
  const url = target instanceof URL ? target : new URL(`v2/${repository.path}/${target}`, root);
  return { repository, url, method, headers: accept === undefined ? {} : { accept }, maxBytes, mayCut, signal, tls };
}
