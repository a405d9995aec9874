/** Which releases are worth putting to the policy, the best first. */
import type { Memory } from './release-history.ts';
import { isSameRelease, type Release, type Role } from './release.ts';

export interface Candidate {
  readonly role: Role;
  readonly release: Release;
}

export interface Situation {
  readonly wanted: Release | undefined;
  readonly current: Release | undefined;
  /** What ran last, while its stored evidence may be used. */
  readonly offline: Release | undefined;
  readonly fallback: Release | undefined;
  readonly memory: Memory;
}

/** Empty when there is nothing better to run than what runs. */
export function listCandidates({ wanted, current, offline, fallback, memory }: Situation): Candidate[] {
  if (current === undefined && memory.hasFinished(wanted)) return [];
  const unlessFailed = (role: Role, release: Release | undefined): Candidate[] =>
    release === undefined || memory.hasFailed(release) ? [] : [{ role, release }];
  if (current && !memory.hasFailed(current))
    return isSameRelease(wanted, current) ? [] : unlessFailed('wanted', wanted);
  return [
    ...unlessFailed('wanted', wanted),
    ...unlessFailed('last-good', isSameRelease(memory.retreat, wanted) ? undefined : memory.retreat),
    ...unlessFailed('offline', current ? undefined : offline),
    ...unlessFailed('fallback', fallback),
    ...lastResorts(wanted, current, memory),
  ];
}

/**
 * A failed release is better than nothing, and one that was good before is the likelier to come good.
 * Only those that rank above the current one are listed, so that failing releases never take turns.
 */
function lastResorts(wanted: Release | undefined, current: Release | undefined, memory: Memory): Candidate[] {
  const { lastGood } = memory.state;
  const candidates: Candidate[] = [];
  for (const release of isSameRelease(lastGood, wanted) ? [wanted] : [lastGood, wanted]) {
    if (isSameRelease(release, current)) break;
    if (release && memory.hasFailed(release) && release.container.restart !== 'never')
      candidates.push({ role: release === wanted ? 'wanted' : 'last-good', release });
  }
  return candidates;
}
