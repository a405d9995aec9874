/** The changes that turn an image's stored findings into a report's. Only what `collect` stored is ever changed. */
import { Failure, InvalidInput } from '../../base/errors.ts';
import { groupBy } from '../../base/group-by.ts';
import { SCAN_REPORT } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { FINISHED_NOTE, isCollected, labelOf, noteIdOf, RUNNING_NOTE } from '../../trust/policy/collected.ts';
import type { ScanReport } from '../../trust/evidence/scan-reports/report.ts';
import {
  groupByNote,
  toDiscovery,
  toVulnerability,
  type Filing,
} from '../../trust/evidence/scan-reports/to-occurrences.ts';
import { nameOf } from '../attest/stores/store.ts';
import type { Change } from './server.ts';

/** By the ids of their notes. */
export interface Summary {
  readonly added: string[];
  readonly changed: string[];
  readonly removed: string[];
  unchanged: number;
}

/** Until the last addition, all of the earlier report is stored. From then on, all of the new one is. */
export interface Plan {
  readonly summary: Summary;
  readonly additions: Change[];
  readonly removals: Change[];
  /** In order, they leave one discovery that says that this report's scan has finished. */
  readonly finish: Change[];
  /** The discoveries that say that findings are being changed. */
  readonly marks: string[];
}

export function planChanges(report: ScanReport, stored: readonly Occurrence[], filing: Filing, now: Date): Plan {
  const own = groupBy(stored.filter(isCollected).toSorted(byName), noteIdOf);
  const take = (noteId: string): Occurrence[] => {
    const found = own.get(noteId) ?? [];
    own.delete(noteId);
    return found;
  };
  const plan: Plan = {
    summary: { added: [], changed: [], removed: [], unchanged: 0 },
    additions: [],
    removals: [],
    marks: take(RUNNING_NOTE).map(requireName),
    finish: replace(take(FINISHED_NOTE), toDiscovery(report, 'finished', filing, now)),
  };
  const { summary, additions, removals } = plan;
  for (const group of groupByNote(report.findings)) {
    const [noteId] = group;
    const [earlier, wanted] = [take(noteId), toVulnerability(group, report.scanner, filing)];
    const current = earlier.find((each) => isSame(each, wanted));
    const reused = current ?? (filing.isV1beta1 ? undefined : earlier[0]);
    if (current) summary.unchanged++;
    else (earlier.length > 0 ? summary.changed : summary.added).push(noteId);

    if (reused === undefined) additions.push({ kind: 'create', occurrence: wanted });
    else if (current === undefined) {
      const both = toVulnerability(group, report.scanner, filing, labelOf(reused)?.findings);
      additions.push(toUpdate(reused, both));
      if (!isSame(both, wanted)) removals.push(toUpdate(reused, wanted));
    }
    for (const twin of earlier) if (twin !== reused) removals.push(toDeletion(twin));
  }
  for (const [noteId, gone] of own) {
    summary.removed.push(noteId);
    for (const occurrence of gone) removals.push(toDeletion(occurrence));
  }
  return plan;
}

/** Two runs at once agree on which of two twins stays. */
function byName(a: Occurrence, b: Occurrence): number {
  return String(a['name']) < String(b['name']) ? -1 : 1;
}

function isSame(a: Occurrence, b: Occurrence): boolean {
  return a['remediation'] === b['remediation'];
}

function replace(earlier: readonly Occurrence[], wanted: Occurrence): Change[] {
  const current = earlier.find((each) => isSame(each, wanted));
  const deletions = earlier.filter((each) => each !== current).map(toDeletion);
  return current ? deletions : [...deletions, { kind: 'create', occurrence: wanted }];
}

/** Its note and its image's name cannot be changed. */
function toUpdate(stored: Occurrence, wanted: Occurrence): Change {
  const { noteName, resourceUri } = stored;
  return { kind: 'update', name: requireName(stored), occurrence: { ...wanted, noteName, resourceUri } };
}

function toDeletion(occurrence: Occurrence): Change {
  return { kind: 'delete', name: requireName(occurrence) };
}

function requireName(occurrence: Occurrence): string {
  const name = nameOf(occurrence);
  if (name !== undefined) return name;
  throw new Failure('bad-reply', `An occurrence of ${quote(noteIdOf(occurrence))} is listed without a valid name.`);
}

/** A finding is not gone because another scanner, another platform or an earlier day did not show it. */
export function requireSuccessor(report: ScanReport, stored: readonly Occurrence[], project: string): void {
  const states = stored.filter((each) => [FINISHED_NOTE, RUNNING_NOTE].includes(noteIdOf(each)));
  for (const { scanner, architecture, scannedAt = 0 } of states.flatMap((each) => labelOf(each) ?? [])) {
    const refuse = (what: string, remedy: string): never => {
      throw new InvalidInput(`${project} holds ${what}. ${remedy}, or add --replace to drop its findings.`);
    };
    if (scanner !== report.scanner) {
      refuse(`a report of this image by ${quote(scanner)}`, 'Give each scanner a --project of its own');
    }
    if (architecture !== report.architecture) {
      const which = quote(architecture ?? 'an unknown architecture');
      refuse(`a report of this digest for ${which}`, 'Scan and collect each image of an index by its own digest');
    }
    if (scannedAt > (report.scannedAt ?? Infinity)) refuse('a newer report of this image', 'Scan it again');
  }
}

/** Container Analysis may take only one occurrence for a note and an image. */
export function requireRoom({ additions }: Plan, stored: readonly Occurrence[]): void {
  const keyOf = ({ noteName, resourceUri }: Occurrence): string => JSON.stringify([noteName, resourceUri]);
  const taken = new Set(stored.filter((each) => !isCollected(each)).map(keyOf));
  for (const change of additions) {
    if (change.kind !== 'create' || !taken.has(keyOf(change.occurrence))) continue;
    throw new InvalidInput(
      `Another tool has stored ${quote(String(change.occurrence['noteName']))} for this image, and bootgate leaves ` +
        'that alone. Name another --project.',
    );
  }
}

/** What no VM could read back would hold every VM undecided. */
export function requireReadable(report: ScanReport, filing: Filing): void {
  let bytes = 0;
  for (const group of groupByNote(report.findings)) {
    bytes += JSON.stringify(toVulnerability(group, report.scanner, filing)).length;
    if (bytes <= SCAN_REPORT.storedBytes) continue;
    throw new InvalidInput(
      `${report.origin} comes to more than ${SCAN_REPORT.storedBytes} bytes of occurrences, the limit of what is ` +
        'stored for one image. Judge it with attest --scan instead.',
    );
  }
}
