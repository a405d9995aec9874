/** Lists occurrences in open-source Grafeas, whose back ends each have habits of their own. */
import { Failure, toFailure } from '../../base/errors.ts';
import type { GrafeasServer } from '../../base/grafeas-server.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import { GRAFEAS } from '../../base/limits.ts';
import type { Listing } from '../../base/listing.ts';
import { quote } from '../../base/text.ts';
import { reasonForStatus } from '../http-status.ts';
import { retryAfterMs, send, withRetries, type HttpReply, type HttpRequest, type RetryOptions } from '../http.ts';
import { isAbout, readAllPages, type FetchPage, type Occurrence } from '../occurrence-pages.ts';
import { loadTls } from '../tls.ts';
import { toV1 } from './shapes.ts';

type Page = Readonly<Record<string, unknown>>;

/** No filter is sent: most back ends ignore it, and the others disagree on its grammar. */
export async function listGrafeas(
  server: GrafeasServer,
  query: { readonly digest: string } & ({ readonly note: string } | { readonly project: string }),
  retrying: RetryOptions,
): Promise<Listing<Occurrence>> {
  const tls = await tlsFor(server);
  const list = (parent: string, note?: string): Promise<Listing<Occurrence>> => {
    const fetchPage = async (pageToken: string | undefined, pageSize: number): Promise<Page> => {
      const url = urlOf(server, `${parent}/occurrences`);
      url.searchParams.set('pageSize', String(pageSize));
      if (pageToken !== undefined) url.searchParams.set('pageToken', pageToken);
      const attempt = async (): Promise<Page> =>
        toPage(await send({ url, tls, signal: retrying.signal }).catch(withRemedy), parent, url);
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

export function urlOf(server: GrafeasServer, path: string): URL {
  return new URL(`${server.url.replace(/\/+$/, '')}/v1beta1/${path}`);
}

export function tlsFor({ url, caFile, certFile, keyFile }: GrafeasServer): Promise<HttpRequest['tls']> {
  return loadTls(url, { ca: { file: caFile }, cert: { file: certFile }, key: { file: keyFile } });
}

/** PostgreSQL's last page may lead back to the first. Its tokens never repeat, so the content has to tell. */
function endingLoops(fetchPage: FetchPage<Page>): FetchPage<Page> {
  const openings = new Set<string>();
  let emptyPages = 0;
  return async (pageToken, pageSize) => {
    const page = await fetchPage(pageToken, pageSize);
    const occurrences = page['occurrences'] ?? [];
    if (!Array.isArray(occurrences)) return page;
    emptyPages = occurrences.length === 0 ? emptyPages + 1 : 0;
    if (emptyPages > 0) return emptyPages < GRAFEAS.emptyPagesInARow ? page : {};
    const opening = JSON.stringify(occurrences[0]);
    if (openings.has(opening)) return {};
    openings.add(opening);
    return { ...page, occurrences: occurrences.filter(isRecord).map(toV1) };
  };
}

/** A refused certificate, ours or the server's, looks like any other broken connection. */
export function withRemedy(error: unknown): never {
  const { reason, message } = toFailure(error);
  const remedy = 'Check that Grafeas is up at grafeas.url and, for https://, check caFile, certFile and keyFile.';
  throw new Failure(reason, message, { remedy, cause: error });
}

/** `start` ends in "answered", and `needed` is what the request takes for granted. */
export function refusalOf(reply: HttpReply, start: string, needed: string): Failure {
  const body = tryParseJson(reply.body.toString());
  const said = isRecord(body) && typeof body['message'] === 'string' ? ` ${quote(body['message'])}` : '';
  return new Failure(reasonForStatus(reply.status), `${start} ${reply.status}${said}.`, {
    remedy: `Check grafeas.url, and that ${needed} exists there.`,
    httpStatus: reply.status,
    retryAfterMs: retryAfterMs(reply),
  });
}

function toPage(reply: HttpReply, parent: string, { host }: URL): Page {
  const body = tryParseJson(reply.body.toString());
  const start = `Could not list the occurrences of ${parent}: ${host} answered`;
  if (reply.status !== 200) throw refusalOf(reply, start, parent);
  // Some other service's JSON must not read as an empty list.
  const isList = isRecord(body) && ('occurrences' in body || Object.keys(body).every((key) => key === 'nextPageToken'));
  if (isList) return body;
  throw new Failure('bad-reply', `${start} with something else.`, { remedy: 'Check grafeas.url and any proxy.' });
}
