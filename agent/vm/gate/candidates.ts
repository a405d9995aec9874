/** Which releases are worth putting to the policy, the best first. */
import type { ReleaseHistory } from './release-history.ts';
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
  readonly history: ReleaseHistory;
}

/** Empty when there is nothing better to run than what runs. */
export function listCandidates({ wanted, current, offline, fallback, history }: Situation): Candidate[] {
  if (current === undefined && history.hasFinished(wanted)) return [];
  const unlessFailed = (role: Role, release: Release | undefined): Candidate[] =>
    release === undefined || history.hasFailed(release) ? [] : [{ role, release }];
  if (current && !history.hasFailed(current))
    return isSameRelease(wanted, current) ? [] : unlessFailed('wanted', wanted);
  return [
    ...unlessFailed('wanted', wanted),
    ...unlessFailed(
      'last-good',
      isSameRelease(history.lastGoodToRestore, wanted) ? undefined : history.lastGoodToRestore,
    ),
    ...unlessFailed('offline', current ? undefined : offline),
    ...unlessFailed('fallback', fallback),
    ...failedCandidates(wanted, current, history),
  ];
}

/**
 * A failed release is better than nothing, and one that was good before is the likelier to come good.
 * Only those that rank above the current one are listed, so that failing releases never take turns.
 */
function failedCandidates(
  wanted: Release | undefined,
  current: Release | undefined,
  history: ReleaseHistory,
): Candidate[] {
  const { lastGood } = history.state;
  const candidates: Candidate[] = [];
  for (const release of isSameRelease(lastGood, wanted) ? [wanted] : [lastGood, wanted]) {
    if (isSameRelease(release, current)) break;
    if (release && history.hasFailed(release) && release.container.restart !== 'never')
      candidates.push({ role: release === wanted ? 'wanted' : 'last-good', release });
  }
  return candidates;
}
