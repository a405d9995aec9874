/** Which discovery occurrences stand for a scan that is still at work. */
import { isRecord } from '../../base/json.ts';
import type { UntrustedOccurrence } from './evidence.ts';

const BEGUN = ['PENDING', 'SCANNING'];
const ENDED = ['FINISHED_SUCCESS', 'COMPLETE', 'FINISHED_FAILED', 'FINISHED_UNSUPPORTED'];
/** A collector that stores an end sends the findings after it, in the same batch. */
const FINDINGS_FOLLOW_MS = 60_000;

function hasStatus({ discovery }: UntrustedOccurrence, statuses: readonly string[]): boolean {
  return isRecord(discovery) && statuses.some((status) => status === discovery['analysisStatus']);
}

function timeOf({ createTime, updateTime }: UntrustedOccurrence): number {
  return Date.parse(String(updateTime ?? createTime));
}

/** Projects may share a note, and each has findings of its own. */
function projectOf({ name }: UntrustedOccurrence): string {
  return String(name).replace(/\/occurrences\/.*/s, '');
}

/**
 * Google's scanner changes one occurrence as it goes. Rode's collectors write one for the start and another for the
 * end, under one note, and the first stays for ever.
 */
export function isStartOfEndedScan(
  start: UntrustedOccurrence,
  all: readonly UntrustedOccurrence[],
  now: Date,
): boolean {
  const isItsEnd = (end: UntrustedOccurrence): boolean =>
    hasStatus(end, ENDED) &&
    end['noteName'] === start['noteName'] &&
    end['resourceUri'] === start['resourceUri'] &&
    projectOf(end) === projectOf(start) &&
    timeOf(end) >= timeOf(start) &&
    timeOf(end) + FINDINGS_FOLLOW_MS <= now.getTime();
  return hasStatus(start, BEGUN) && all.some(isItsEnd);
}

export function runningScans(all: readonly UntrustedOccurrence[], now: Date): UntrustedOccurrence[] {
  return all.filter((each) => hasStatus(each, BEGUN) && !isStartOfEndedScan(each, all, now));
}
