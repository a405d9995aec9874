/** Finds the end of a list on PostgreSQL, which follows the last page with an empty one and then starts again. */
import { GRAFEAS } from '../../base/limits.ts';
import { notAList, type FetchPage, type Page } from '../occurrence-pages.ts';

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
      if (emptyPages < GRAFEAS.emptyPagesInARow || !page.nextPageToken) return page;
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
