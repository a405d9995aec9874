/** Paging through occurrences, whichever server holds them. */
import * as z from 'zod';
import { Failure } from '../base/errors.ts';
import { isRecord } from '../base/json.ts';
import { LISTING } from '../base/limits.ts';
import { toProblem, type Listing } from '../base/listing.ts';

/** Untrusted, and of any shape. */
export type Occurrence = Readonly<Record<string, unknown>>;

export type FetchPage<Page = unknown> = (pageToken: string | undefined, pageSize: number) => Promise<Page>;

const page = z.object({ occurrences: z.array(z.unknown()).nullish(), nextPageToken: z.string().nullish() });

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
      const reply = page.safeParse(await fetchWhatFits()).data;
      if (reply === undefined) throw new Failure('bad-reply', 'The reply is not a list of occurrences.');
      const wanted = (reply.occurrences ?? []).filter(isRecord).filter(isWanted);
      for (const occurrence of wanted) items.push(occurrence);
      if (!reply.nextPageToken) return { items };
      bytes += JSON.stringify(wanted).length;
      pageToken = reply.nextPageToken;
    }
    throw new Failure('too-large', `The occurrences go on past ${LISTING.pages} pages or ${LISTING.bytes} bytes.`);
  } catch (error) {
    return { items, incomplete: toProblem(error) };
  }
}
