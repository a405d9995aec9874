/** Lists occurrences in open-source Grafeas, whose back ends each have habits of their own. */
import { Failure, toFailure } from '../../base/errors.ts';
import type { GrafeasServer } from '../../base/grafeas-server.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import type { Listing } from '../../base/listing.ts';
import { quote } from '../../base/text.ts';
import { reasonForStatus } from '../http-status.ts';
import { retryAfterMs, send, withRetries, type HttpReply, type HttpRequest, type RetryOptions } from '../http.ts';
import { isAbout, parsePage, readAllPages, type Occurrence, type Page } from '../occurrence-pages.ts';
import { loadTls } from '../tls.ts';
import { endingLoops } from './list-end.ts';
import { toV1 } from './shapes.ts';

/** Its result must have a `resourceUri`. */
type Reshape = (occurrence: Occurrence) => Occurrence;

/** No filter is sent: most back ends ignore it, and the others disagree on its grammar. */
export async function listGrafeas(
  server: GrafeasServer,
  query: { readonly digest: string } & ({ readonly note: string } | { readonly project: string }),
  retrying: RetryOptions,
  reshape: Reshape = toV1,
): Promise<Listing<Occurrence>> {
  const tls = await tlsFor(server);
  const list = (parent: string, note?: string): Promise<Listing<Occurrence>> => {
    const fetchPage = async (pageToken: string | undefined, pageSize: number): Promise<Page> => {
      const url = urlOf(server, `${parent}/occurrences`);
      url.searchParams.set('pageSize', String(pageSize));
      if (pageToken !== undefined) url.searchParams.set('pageToken', pageToken);
      const attempt = async (): Promise<Page> =>
        toPage(await send({ url, tls, signal: retrying.signal }).catch(withRemedy), parent, url, reshape);
      return withRetries(attempt, retrying);
    };
    const isWanted = (occurrence: Occurrence): boolean =>
      isAbout(occurrence, query.digest) && (note === undefined || occurrence['noteName'] === note);
    return readAllPages(endingLoops(fetchPage), isWanted);
  };

  if ('project' in query) return list(query.project);
  const byNote = await list(query.note);
  if (byNote.items.length > 0 || byNote.incomplete) return byNote;
  // By note, Elasticsearch always lists nothing, and DynamoDB does when its query fails.
  return list(query.note.slice(0, query.note.indexOf('/notes/')), query.note);
}

export interface GrafeasWrite {
  /** Completes "Could not ...". */
  readonly action: string;
  /** What the request takes for granted. */
  readonly needed: string;
  readonly method: string;
  readonly path: string;
  readonly body?: object;
}

/** Tried once, since a write whose reply was lost may have happened. */
export async function writeGrafeas(
  server: GrafeasServer,
  { action, needed, method, path, body }: GrafeasWrite,
): Promise<Record<string, unknown>> {
  const url = urlOf(server, path);
  const request = { url, method, headers: { 'content-type': 'application/json' }, body: body && JSON.stringify(body) };
  const reply = await send({ ...request, tls: await tlsFor(server) }).catch(withRemedy);
  const start = `Could not ${action}: ${url.host} answered`;
  if (reply.status !== 200) throw refusalOf(reply, start, needed);
  const data = tryParseJson(reply.body.toString());
  if (isRecord(data)) return data;
  throw new Failure('bad-reply', `${start} with something else.`, { remedy: "Check Grafeas' URL and any proxy." });
}

function urlOf(server: GrafeasServer, path: string): URL {
  return new URL(`${server.url.replace(/\/+$/, '')}/v1beta1/${path}`);
}

function tlsFor({ url, caFile, certFile, keyFile }: GrafeasServer): Promise<HttpRequest['tls']> {
  return loadTls(url, { ca: { file: caFile }, cert: { file: certFile }, key: { file: keyFile } });
}

/** A refused certificate, ours or the server's, looks like any other broken connection. */
function withRemedy(error: unknown): never {
  const { reason, message } = toFailure(error);
  const remedy = 'Check that Grafeas is up at grafeas.url and, for https://, check caFile, certFile and keyFile.';
  throw new Failure(reason, message, { remedy, cause: error });
}

/** `start` ends in "answered", and `needed` is what the request takes for granted. */
function refusalOf(reply: HttpReply, start: string, needed: string): Failure {
  const body = tryParseJson(reply.body.toString());
  const said = isRecord(body) && typeof body['message'] === 'string' ? ` ${quote(body['message'])}` : '';
  return new Failure(reasonForStatus(reply.status), `${start} ${reply.status}${said}.`, {
    remedy: `Check grafeas.url, and that ${needed} exists there.`,
    httpStatus: reply.status,
    retryAfterMs: retryAfterMs(reply),
  });
}

function toPage(reply: HttpReply, parent: string, { host }: URL, reshape: Reshape): Page {
  const text = reply.body.toString();
  const start = `Could not list the occurrences of ${parent}: ${host} answered`;
  // Its HTTP gateway sends gRPC's RESOURCE_EXHAUSTED as 429, but no pause helps here. A smaller page does.
  if (reply.status !== 200 && text.includes('message larger than max')) {
    const remedy = 'Delete the occurrence that is larger than one gRPC message may be, which is 4 MiB by default.';
    throw new Failure('too-large', `${start} that the page is too large.`, { remedy });
  }
  if (reply.status !== 200) throw refusalOf(reply, start, parent);
  const page = parsePage(tryParseJson(text));
  return { ...page, occurrences: page.occurrences.map((item) => (isRecord(item) ? reshape(item) : item)) };
}
