/** Answers a registry's demand for a login, through its token server if it has one. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { tryParseJson } from '../../base/json.ts';
import { REGISTRY } from '../../base/limits.ts';
import { nextAddress } from './addresses.ts';
import { follow, type Exchange, type RegistryReply } from './exchange.ts';
import { toRegistryFailure } from './failures.ts';
import { basicAuthorization, IDENTITY_TOKEN, mayShowLogin, type Login } from './logins.ts';

type Caller = Pick<Exchange, 'repository' | 'signal' | 'tls'>;

// It goes into a header.
const token = z
  .string()
  .regex(/^[!-~]+$/)
  .optional()
  .catch(undefined);
const tokenReply = z.object({ token, access_token: token });

/** The Authorization header to try next, or the refusal that stands. */
export async function answerChallenge(
  refusal: RegistryReply,
  { repository, signal, tls }: Caller,
  login: Login | undefined,
): Promise<string | RegistryReply> {
  const challenge = refusal.headers['www-authenticate'] ?? '';
  const bearer = readBearerChallenge(challenge);
  const realm = bearer.get('realm');
  if (realm === undefined) return login && /\bbasic\b/i.test(challenge) ? basicAuthorization(login) : refusal;

  const url = nextAddress(realm, refusal.url);
  const service = bearer.get('service');
  const wanted = { ...(service !== undefined && { service }), scope: `repository:${repository.path}:pull` };
  const ask = (shown?: Login): Promise<RegistryReply> => askForToken({ repository, signal, tls }, url, wanted, shown);
  let reply = await ask(mayShowLogin(repository.registry, url) ? login : undefined);
  if (login?.isOptional && [400, 401, 403].includes(reply.status)) reply = await ask();
  if ([401, 403].includes(reply.status)) return reply;
  // Never handed on as a reply: a token server's 404 would read as "there is no such manifest".
  if (reply.status !== 200) throw toRegistryFailure(reply, repository);
  const issued = tokenReply.safeParse(tryParseJson(reply.body.toString())).data;
  const value = issued?.token ?? issued?.access_token;
  if (value === undefined) throw new Failure('bad-reply', `The token server ${url.host} sent no token.`);
  return `Bearer ${value}`;
}

function askForToken(
  caller: Caller,
  realm: URL,
  wanted: Record<string, string>,
  login?: Login,
): Promise<RegistryReply> {
  const url = new URL(realm);
  const exchange = { ...caller, url, maxBytes: REGISTRY.tokenBytes };
  if (login?.username === IDENTITY_TOKEN) {
    const grant = { ...wanted, grant_type: 'refresh_token', refresh_token: login.password, client_id: 'bootgate' };
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    return follow({ ...exchange, method: 'POST', headers, body: String(new URLSearchParams(grant)) }, url.origin);
  }
  for (const [name, value] of Object.entries(wanted)) url.searchParams.set(name, value);
  return follow(exchange, url.origin, login && basicAuthorization(login));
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
