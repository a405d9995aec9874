/** What the policy says of every image of a release. Nothing of it is admitted unless all of it is. */
import { combine, type Findings, type Named } from '../../config/decide-each.ts';
import type { Decision } from '../../trust/policy/evaluate.ts';
import type { GateEvent } from './events.ts';
import type { Admissions } from './host-interface.ts';
import { detailsOf, type Release } from './release.ts';
import { pinnedName } from '../../base/image-names/reference.ts';

export interface ReleaseDecision extends Findings {
  readonly containers: readonly Named<Decision>[];
  /** Only with the verdict `admitted`. */
  readonly admissions?: Admissions;
}

export function toReleaseDecision(containers: readonly Named<Decision>[]): ReleaseDecision {
  const findings = combine(containers);
  const admissions = containers.flatMap(({ admission }) => admission ?? []);
  return { ...findings, containers, ...(findings.verdict === 'admitted' && { admissions }) };
}

export function deniedIn(decision: ReleaseDecision | undefined): Named<Decision>[] {
  return decision?.containers.filter(({ verdict }) => verdict === 'denied') ?? [];
}

export function detailsOfDecision(release: Release, { name, image }: Named<Decision>): ReturnType<typeof detailsOf> {
  return detailsOf(release, { name, image: pinnedName(image) });
}

export function noticeEvents(release: Release, { containers }: ReleaseDecision): GateEvent[] {
  return containers.flatMap((each) =>
    each.notices.map((notice) => ({ ...notice, details: detailsOfDecision(release, each) })),
  );
}
