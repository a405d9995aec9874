/** All of an image's occurrences in one project, for a policy that reads them itself. */
import { Failure } from '../../base/errors.ts';
import { toProblem, type Listing } from '../../base/listing.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import { listProjectOccurrences } from '../../clients/google/occurrences.ts';
import { listGrafeas } from '../../clients/grafeas/client.ts';
import { labelled } from '../../clients/grafeas/shapes.ts';
import { isOfKind } from '../../clients/occurrence-kinds.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { REPORTS_ONLY, type ProjectQuery } from '../policy/evidence.ts';
import { isBeingCollected } from '../policy/collected.ts';
import { listShrank } from './scans.ts';

const isDiscovery = (occurrence: Occurrence): boolean => isOfKind(occurrence, 'DISCOVERY');

export async function listEveryKind(
  { google, retries }: { readonly google: GoogleClient; readonly retries: number },
  query: ProjectQuery,
  signal: AbortSignal,
): Promise<Listing<Occurrence>> {
  if (query.project === REPORTS_ONLY) {
    const remedy = 'Give its report in another --scan, or set scans.projects.';
    throw new Failure('not-found', 'No report is of this image, and no project is named for its occurrences.', {
      remedy,
    });
  }
  const list = (kind?: string): Promise<Listing<Occurrence>> =>
    query.grafeas === undefined
      ? listProjectOccurrences(google, query, kind, signal)
      : listGrafeas(query.grafeas, query, { retries, signal }, labelled);
  // The state of a scan is read first. Otherwise it could finish in between, and vouch for half its findings.
  const first = await list('DISCOVERY');
  if (first.incomplete) return { items: [], incomplete: first.incomplete };
  const second = await list();
  const states = first.items.filter(isDiscovery);
  const hasShrunk = query.grafeas !== undefined && states.length > 0 && !second.items.some(isDiscovery);
  const fault = hasShrunk ? listShrank() : isBeingCollected(first.items, second.items) ? halfStored() : undefined;
  const incomplete = second.incomplete ?? (fault && toProblem(fault));
  const items = [...states, ...second.items.filter((occurrence) => !isDiscovery(occurrence))];
  return { items, ...(incomplete && { incomplete }) };
}

/** A policy that only counts findings would take half a report for all of it. This is no outage for a grace to bridge. */
function halfStored(): Failure {
  return new Failure('not-found', "A scanner's report of this image is being stored, so findings may be missing.", {
    remedy: 'Wait for bootgate collect to finish. If it was cut short, run it again.',
  });
}
