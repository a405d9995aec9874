/** Finds the state of a scan, and its findings, in occurrences. A malformed part hides no other, and never passes. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { toProblem, type Listing } from '../../base/listing.ts';
import { quote } from '../../base/text.ts';
import { isOfKind } from '../../clients/occurrence-kinds.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import type { Finding, ProjectQuery, Scan, ScanResults } from '../policy/evidence.ts';
import { FINISHED_NOTE, isBeingCollected, isCollected, labelOf, noteIdOf } from '../policy/collected.ts';
import { isStartOfEndedScan, stateOf } from '../policy/running-scans.ts';
import { readFindings } from './findings.ts';

const time = z.iso.datetime({ offset: true }).transform(Date.parse).nullish();
const discovery = z.object({
  analysisStatus: z.string().default(''),
  continuousAnalysis: z.enum(['CONTINUOUS_ANALYSIS_UNSPECIFIED', 'ACTIVE', 'INACTIVE']).nullish(),
  archiveTime: time,
  lastScanTime: time,
});

const isDiscovery = (occurrence: Occurrence): boolean => isOfKind(occurrence, 'DISCOVERY');

/** `list` may return other kinds too. Grafeas takes no filter, and returns them all. */
export async function readScan(
  list: (kind: 'DISCOVERY' | 'VULNERABILITY') => Promise<Listing<Occurrence>>,
  { grafeas }: ProjectQuery,
): Promise<ScanResults> {
  const readAt = new Date();
  // The state is read first. The other way round, a scan could finish in between and vouch for half its findings.
  const first = await list('DISCOVERY');
  if (first.incomplete) return { scans: [], items: [], incomplete: first.incomplete };
  const second = await list('VULNERABILITY');

  // Google files other kinds of analysis as discoveries too. In Grafeas, each scanner has a note of its own.
  const states = first.items
    .filter((state) => isDiscovery(state) && !isStartOfEndedScan(state, first.items, readAt))
    .filter((state) => grafeas !== undefined || ['PACKAGE_VULNERABILITY', FINISHED_NOTE, ''].includes(noteIdOf(state)))
    .map((occurrence) => ({ occurrence, scan: toScan(occurrence) }));
  const findings = second.items
    .filter((occurrence) => isOfKind(occurrence, 'VULNERABILITY'))
    .map((occurrence) => ({ occurrence, ...findingsOf(occurrence) }));
  const isChanging = isBeingCollected(first.items, grafeas === undefined ? undefined : second.items);

  const unread = states.find(({ scan }) => scan === undefined) ?? findings.find(({ isWhole }) => !isWhole);
  const hasShrunk = grafeas !== undefined && states.length > 0 && !second.items.some(isDiscovery);
  const fault = unread ? unreadable(unread.occurrence) : hasShrunk ? listShrank() : undefined;
  const incomplete = second.incomplete ?? (fault && toProblem(fault));
  return {
    scans: [...states.flatMap(({ scan }) => scan ?? []), ...(isChanging ? [{ state: 'running' } as const] : [])],
    items: findings.flatMap(({ items }) => items),
    ...(incomplete && { incomplete }),
  };
}

function findingsOf(occurrence: Occurrence): { items: readonly Finding[]; isWhole: boolean } {
  if (!isCollected(occurrence)) return readFindings(noteIdOf(occurrence), occurrence['vulnerability']);
  const findings = labelOf(occurrence)?.findings;
  return { items: findings ?? [], isWhole: findings !== undefined };
}

function toScan(occurrence: Occurrence): Scan | undefined {
  const { data } = discovery.safeParse(occurrence['discovery']);
  if (data === undefined || noteIdOf(occurrence) === '') return undefined;
  // Whether a new scan clears the time of archiving is not documented.
  if (data.archiveTime && data.archiveTime >= (data.lastScanTime ?? 0)) return { state: 'archived' };
  const state = stateOf(occurrence);
  if (state === undefined) return undefined;
  if (isCollected(occurrence)) {
    const label = labelOf(occurrence);
    return label && { state, architecture: label.architecture };
  }
  return { state: state === 'finished' && data.continuousAnalysis === 'INACTIVE' ? 'stale' : state };
}

function unreadable({ name }: Occurrence): Failure {
  const which = typeof name === 'string' ? `The occurrence ${quote(name)}` : 'An occurrence';
  return new Failure('bad-reply', `${which} of the scan has a state, a severity or a shape that is not known.`, {
    remedy: 'Have the scanner write it again, or delete it. If its format is new, upgrade bootgate.',
  });
}

export function listShrank(): Failure {
  const message = 'Grafeas listed the scan, and then left it out of the same list, so findings may be missing too.';
  return new Failure('bad-reply', message, { remedy: "Check Grafeas' log and its database." });
}
