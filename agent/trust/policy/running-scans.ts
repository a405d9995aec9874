/** Which discovery occurrences stand for a scan that is still at work. */
import { isRecord } from '../../base/json.ts';
import { SCAN_REPORT } from '../../base/limits.ts';
import type { UntrustedOccurrence } from './evidence.ts';

const STATES = {
  PENDING: 'running',
  SCANNING: 'running',
  FINISHED_SUCCESS: 'finished',
  COMPLETE: 'finished',
  FINISHED_FAILED: 'failed',
  FINISHED_UNSUPPORTED: 'failed',
} as const;

/** Undefined unless it is a discovery with a status that is known. */
export function stateOf({ discovery }: UntrustedOccurrence): (typeof STATES)[keyof typeof STATES] | undefined {
  if (!isRecord(discovery)) return undefined;
  return Object.entries(STATES).find(([status]) => status === discovery['analysisStatus'])?.[1];
}

function hasEnded(scan: UntrustedOccurrence): boolean {
  const state = stateOf(scan);
  return state === 'finished' || state === 'failed';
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
    hasEnded(end) &&
    end['noteName'] === start['noteName'] &&
    end['resourceUri'] === start['resourceUri'] &&
    projectOf(end) === projectOf(start) &&
    timeOf(end) >= timeOf(start) &&
    timeOf(end) + SCAN_REPORT.findingsFollowMs <= now.getTime();
  return stateOf(start) === 'running' && all.some(isItsEnd);
}

export function runningScans(all: readonly UntrustedOccurrence[], now: Date): UntrustedOccurrence[] {
  return all.filter((each) => stateOf(each) === 'running' && !isStartOfEndedScan(each, all, now));
}
