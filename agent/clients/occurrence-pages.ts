/** Paging through occurrences, whichever server holds them. */
import * as z from 'zod';
import { Failure } from '../base/errors.ts';
import { isRecord } from '../base/json.ts';
import { LISTING } from '../base/limits.ts';
import { toProblem, type Listing } from '../base/listing.ts';
import { quote } from '../base/text.ts';

/** Untrusted, and of any shape. */
export type Occurrence = Readonly<Record<string, unknown>>;

export type FetchPage<Reply = unknown> = (pageToken: string | undefined, pageSize: number) => Promise<Reply>;

export interface Page {
  readonly occurrences: readonly unknown[];
  readonly nextPageToken?: string | null;
}

const page = z.object({
  occurrences: z.array(z.unknown()).default([]),
  nextPageToken: z.string().nullish(),
  unreachable: z.array(z.string()).default([]),
});

export function notAList(why: string): Failure {
  const remedy = 'Check endpoints.containerAnalysis or grafeas.url, the server behind it, and any proxy on the way.';
  return new Failure('bad-reply', `The list of occurrences cannot be read: ${why}.`, { remedy });
}

/** An empty list is `{}`, so some other reply must not pass for one merely because it has no occurrences. */
export function parsePage(reply: unknown): Page {
  const { data } = page.safeParse(reply);
  if (data === undefined || !isRecord(reply)) throw notAList('a page has another shape');
  // A new field may stand beside occurrences, unless it could mean that some are missing.
  const isSuspect = (key: string): boolean => data.occurrences.length === 0 || /next|token|error/i.test(key);
  const unknown = Object.keys(reply).find((key) => !Object.hasOwn(page.shape, key) && isSuspect(key));
  if (unknown !== undefined) throw notAList(`a page has the unknown field ${quote(unknown)}`);
  if (data.unreachable.length === 0) return data;
  throw new Failure('unavailable', `The occurrences in ${quote(data.unreachable.join(', '))} cannot be reached.`);
}

/** Whether an occurrence is filed under a digest. That field is unsigned, so it only narrows the search. */
export function isAbout(occurrence: Occurrence, digest: string): boolean {
  const uri = occurrence['resourceUri'];
  return typeof uri === 'string' && uri.endsWith(digest);
}

/** Only a missing token ends the list: a page may be short or empty and still have a successor. */
export async function readAllPages(
  fetchPage: FetchPage,
  isWanted: (occurrence: Occurrence) => boolean,
): Promise<Listing<Occurrence>> {
  const items: Occurrence[] = [];
  let bytes = 0;
  let hasUnreadable = false;
  let pageToken: string | undefined;
  let pageSize: number = LISTING.pageSize;
  // A few large occurrences must not hide the rest.
  const fetchWhatFits = (): Promise<unknown> =>
    fetchPage(pageToken, pageSize).catch((error: unknown) => {
      if (!(error instanceof Failure) || error.reason !== 'too-large' || pageSize === 1) throw error;
      pageSize = Math.ceil(pageSize / LISTING.pageShrinkage);
      return fetchWhatFits();
    });
  try {
    for (let count = 0; count < LISTING.pages && bytes <= LISTING.bytes; count++) {
      const reply = parsePage(await fetchWhatFits());
      const wanted = reply.occurrences.filter(isRecord).filter(isWanted);
      for (const occurrence of wanted) items.push(occurrence);
      hasUnreadable ||= !reply.occurrences.every((item) => isRecord(item) && typeof item['resourceUri'] === 'string');
      if (!reply.nextPageToken && hasUnreadable) throw notAList('an entry does not say which image it is about');
      if (!reply.nextPageToken) return { items };
      bytes += JSON.stringify(wanted).length;
      pageToken = reply.nextPageToken;
    }
    throw new Failure('too-large', `The occurrences go on past ${LISTING.pages} pages or ${LISTING.bytes} bytes.`);
  } catch (error) {
    return { items, incomplete: toProblem(error) };
  }
}
