/** Which releases are worth putting to the policy, the best first. */
import type { ReleaseHistory } from './release-history.ts';
import { isJob, isSameRelease, type Release, type Role } from './release.ts';

export interface Candidate {
  readonly role: Role;
  readonly release: Release;
}

export interface Situation {
  readonly wanted: Release | undefined;
  /** Undefined also when it lacks a container. */
  readonly current: Release | undefined;
  /** Whether what runs is a fallback that gives way to the last good release. */
  readonly isFallback: boolean;
  /** What started last in this boot. */
  readonly lastServed: Candidate | undefined;
  /** What ran last, while its stored evidence may be used. */
  readonly offline: Release | undefined;
  readonly fallback: Release | undefined;
  readonly history: ReleaseHistory;
}

/** Empty when there is nothing better to run than what runs. */
export function listCandidates(situation: Situation): Candidate[] {
  const { wanted, current, isFallback, offline, fallback, history } = situation;
  if (current === undefined && history.hasFinished(wanted)) return [];
  const unlessFailed = (role: Role, release: Release | undefined): Candidate[] =>
    release === undefined || history.hasFailed(release) || (!current && history.hasFinished(release))
      ? []
      : [{ role, release }];
  if (current && !history.hasFailed(current)) {
    if (isSameRelease(wanted, current)) return [];
    const lastGood = isFallback ? history.lastGoodToRestore : undefined;
    const better = distinct([...unlessFailed('wanted', wanted), ...unlessFailed('last-good', lastGood)]);
    return better.filter(({ release }) => !isSameRelease(release, current));
  }
  const lost = lostRelease(situation).filter(({ release }) => !history.hasFailed(release));
  return distinct([
    ...unlessFailed('wanted', wanted),
    ...lost.filter(({ role }) => role !== 'fallback'),
    ...unlessFailed('last-good', history.lastGoodToRestore),
    ...unlessFailed('offline', current ? undefined : offline),
    ...unlessFailed('fallback', fallback),
    ...lost,
    ...failedCandidates(situation),
  ]);
}

/** What served in this boot and has lost a container. It is all that may start while the configuration is invalid. */
export function lostRelease({
  current,
  lastServed,
  history,
}: Pick<Situation, 'current' | 'lastServed' | 'history'>): Candidate[] {
  if (current !== undefined || lastServed === undefined) return [];
  const { release, role } = lastServed;
  if (isJob(release) || history.hasFinished(release)) return [];
  return [{ role: role === 'fallback' ? role : 'last-good', release }];
}

/** The first of each release. One that is put to stored evidence is asked another question, so it stays. */
function distinct(candidates: readonly Candidate[]): Candidate[] {
  const isRepeat = ({ role, release }: Candidate, index: number): boolean =>
    role !== 'offline' &&
    candidates.slice(0, index).some((earlier) => earlier.role !== 'offline' && isSameRelease(earlier.release, release));
  return candidates.filter((candidate, index) => !isRepeat(candidate, index));
}

/**
 * A failed release is better than nothing, and one that was good before is the likelier to come good.
 * Only those that rank above the current one are listed, so that failing releases never take turns.
 */
function failedCandidates({ wanted, current, fallback, history }: Situation): Candidate[] {
  const { lastGood } = history.state;
  const candidates: Candidate[] = [];
  for (const release of isSameRelease(lastGood, wanted) ? [wanted] : [lastGood, wanted]) {
    if (isSameRelease(release, current)) break;
    if (release && history.hasFailed(release) && !isJob(release))
      candidates.push({ role: release === wanted ? 'wanted' : 'last-good', release });
  }
  if (current === undefined && fallback && history.hasFailed(fallback) && !isJob(fallback))
    candidates.push({ role: 'fallback', release: fallback });
  return candidates;
}
