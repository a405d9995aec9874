/** Paging through occurrences, whichever server holds them. */
import * as z from 'zod';
import { Failure, toFailure } from '../errors.ts';
import { isRecord } from '../json.ts';
import { LISTING } from '../limits.ts';
import type { Listing } from '../policy/evidence.ts';

/** Untrusted, and of any shape. */
export type Occurrence = Readonly<Record<string, unknown>>;

const page = z.object({ occurrences: z.array(z.unknown()).nullish(), nextPageToken: z.string().nullish() });

/** Whether an occurrence is filed under a digest. That field is unsigned, so it only narrows the search. */
export function isAbout(occurrence: Occurrence, digest: string): boolean {
  const uri = occurrence['resourceUri'];
  return typeof uri === 'string' && uri.endsWith(digest);
}

/** Only a missing token ends the list: a page may be short or empty and still have a successor. */
export async function readAllPages(
  fetchPage: (pageToken: string | undefined) => Promise<unknown>,
  isWanted: (occurrence: Occurrence) => boolean,
): Promise<Listing<Occurrence>> {
  const items: Occurrence[] = [];
  let bytes = 0;
  let pageToken: string | undefined;
  try {
    for (let count = 0; count < LISTING.pages && bytes <= LISTING.bytes; count++) {
      const reply = page.safeParse(await fetchPage(pageToken)).data;
      if (reply === undefined) throw new Failure('bad-reply', 'The reply is not a list of occurrences.');
      const wanted = (reply.occurrences ?? []).filter(isRecord).filter(isWanted);
      items.push(...wanted);
      if (!reply.nextPageToken) return { items };
      bytes += JSON.stringify(wanted).length;
      pageToken = reply.nextPageToken;
    }
    throw new Failure('too-large', `The occurrences go on past ${LISTING.pages} pages or ${LISTING.bytes} bytes.`);
  } catch (error) {
    const { reason, message, remedy, retryAfterMs } = toFailure(error);
    return { items, incomplete: { reason, message, remedy, retryAfterMs } };
  }
}
