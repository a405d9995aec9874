/** Finds the end of a list on PostgreSQL, which follows the last page with an empty one and then starts again. */
import { notAList, type FetchPage, type Page } from '../occurrence-pages.ts';

// LIMIT: PostgreSQL answers an empty list with empty pages for ever. Fewer than these may only be a slow start.
const EMPTY_PAGES_IN_A_ROW = 20;

const END: Page = { occurrences: [] };

/** The tokens never repeat, so the content has to tell. Any other way of going in circles leaves the list unread. */
export function endingLoops(fetchPage: FetchPage<Page>): FetchPage<Page> {
  const openings: string[] = [];
  let emptyPages = 0;
  let wasFull = false;
  return async (pageToken, pageSize) => {
    const page = await fetchPage(pageToken, pageSize);
    const followsFullPage = wasFull;
    wasFull = page.occurrences.length >= pageSize;
    emptyPages = page.occurrences.length === 0 ? emptyPages + 1 : 0;
    if (emptyPages > 0) {
      if (emptyPages < EMPTY_PAGES_IN_A_ROW || !page.nextPageToken) return page;
      if (openings.length === 0) return END;
      throw notAList(`it goes on with ${emptyPages} empty pages`);
    }
    const opening = JSON.stringify(page.occurrences[0]);
    if (opening === openings[0] && !followsFullPage) return END;
    if (openings.includes(opening)) throw notAList('it repeats a page before its end');
    openings.push(opening);
    return page;
  };
}
