/** Fetches an OCSP reply or a revocation list. The address comes from a certificate, so no credential goes with it. */
import { Failure } from '../../../base/errors.ts';
import { NOTATION } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import { send } from '../../../clients/http.ts';
import { openList } from '../../signature/notation/crl.ts';
import { openAnswer } from '../../signature/notation/ocsp.ts';
import { issuerIn, readReply, type RevocationQuery } from '../../signature/notation/revocation-reply.ts';

const LIST = { timeoutMs: NOTATION.listMs, maxBytes: NOTATION.listBytes };
const OCSP = { timeoutMs: NOTATION.ocspMs, maxBytes: NOTATION.ocspBytes };

export interface FetchedReply {
  /** In base64. */
  readonly content: string;
  readonly nextUpdate: Date;
}

export async function fetchRevocation(query: RevocationQuery, signal: AbortSignal): Promise<FetchedReply> {
  const { url, request } = query;
  const limits = request === undefined ? LIST : OCSP;
  let target = toAddress(request === undefined ? url : `${url.replace(/\/$/, '')}/${encodeURIComponent(request)}`, url);
  for (let redirects = 0; ; redirects++) {
    const { status, headers, body } = await send({ url: target, ...limits, signal, mayUseProxy: true });
    if (status === 200) return { content: body.toString('base64'), nextUpdate: nextUpdateOf(body, query) };
    if (status < 300 || status >= 400 || headers.location === undefined || redirects === NOTATION.redirects)
      throw new Failure('unavailable', `${quote(url)} answered with HTTP ${status}.`);
    const next = toAddress(headers.location, url, target);
    // Anyone on the way can forge a redirect, and must not be able to aim a request at what only this VM reaches.
    if (next.protocol !== 'https:' && next.origin !== target.origin)
      throw new Failure('bad-reply', `${quote(url)} redirects to another host without TLS, which is not followed.`);
    target = next;
  }
}

/** Throws for a reply that proves nothing, which must neither be kept nor take the place of stored evidence. */
function nextUpdateOf(reply: Buffer, query: RevocationQuery): Date {
  const { url, request } = query;
  const [issuer, now] = [issuerIn(query), new Date()];
  return readReply(url, () =>
    request === undefined
      ? openList(reply, issuer, now)
      : openAnswer(reply, Buffer.from(request, 'base64'), issuer, now),
  ).nextUpdate;
}

function toAddress(text: string, named: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url && ['http:', 'https:'].includes(url.protocol) && url.username + url.password === '') return url;
  throw new Failure('request-refused', `${quote(named)} does not lead to an HTTP address without a login.`);
}
