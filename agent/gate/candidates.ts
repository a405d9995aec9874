/** Which releases are worth putting to the policy, the best first. */
import type { Config } from '../config/schema.ts';
import type { Memory } from './memory.ts';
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
  readonly config: Pick<Config, 'fallbackImage' | 'container'>;
  readonly memory: Memory;
}

/** Empty when there is nothing better to run than what runs. */
export function listCandidates({ wanted, current, offline, config, memory }: Situation): Candidate[] {
  const unlessFailed = (role: Role, release: Release | undefined): Candidate[] =>
    release === undefined || memory.hasFailed(release) ? [] : [{ role, release }];
  const isWantedCurrent = isSameRelease(wanted, current);
  if (current && !memory.hasFailed(current)) return isWantedCurrent ? [] : unlessFailed('wanted', wanted);

  const { fallbackImage, container } = config;
  // With everything else refused or failing too, what was asked for is better than nothing.
  const lastResort: Candidate[] =
    wanted && memory.hasFailed(wanted) && !isWantedCurrent ? [{ role: 'wanted', release: wanted }] : [];
  return [
    ...unlessFailed('wanted', wanted),
    ...unlessFailed('last-good', memory.failed.length > 0 ? memory.state.lastGood : undefined),
    ...unlessFailed('offline', current ? undefined : offline),
    ...unlessFailed('fallback', fallbackImage === undefined ? undefined : { image: fallbackImage, container }),
    ...lastResort,
  ];
}
