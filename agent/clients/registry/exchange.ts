/** One request to a registry or its token server, through any redirects. */
import { Failure } from '../../base/errors.ts';
import { REGISTRY } from '../../base/limits.ts';
import { send, type HttpReply, type HttpRequest } from '../http.ts';
import { nextAddress } from './addresses.ts';
import { badRegistryReply, certificateRemedy, type Repository } from './failures.ts';

export interface Exchange extends HttpRequest {
  readonly repository: Repository;
}

/** `url` is where the reply came from, after any redirects. */
export type RegistryReply = HttpReply & { readonly url: URL };

const REDIRECTS = [301, 302, 303, 307, 308];

/** Only `origin` sees `authorization`, or a body. */
export async function follow(exchange: Exchange, origin: string, authorization?: string): Promise<RegistryReply> {
  const { repository, ...request } = exchange;
  let { url } = request;
  for (let count = 0; count <= REGISTRY.redirects; count++) {
    const isOrigin = url.origin === origin;
    const headers = {
      ...request.headers,
      'user-agent': 'bootgate',
      ...(authorization !== undefined && isOrigin && { authorization }),
    };
    const body = isOrigin ? request.body : undefined;
    const reply = await send({ ...request, url, headers, body }).catch((error: unknown) => {
      const remedy = certificateRemedy(error, repository.registry);
      if (remedy === undefined || !(error instanceof Failure)) throw error;
      throw new Failure(error.reason, error.message, { remedy, cause: error.cause });
    });
    if (!REDIRECTS.includes(reply.status) || reply.headers.location === undefined) return { ...reply, url };
    url = nextAddress(reply.headers.location, url);
  }
  throw badRegistryReply(repository, `it redirects more than ${REGISTRY.redirects} times`);
}

export function nextPage({ headers, url }: RegistryReply): URL | undefined {
  const next = /<([^<>]*)>[^,<]*\brel="?next\b/i.exec(String(headers['link']))?.[1];
  return next === undefined ? undefined : nextAddress(next, url);
}
