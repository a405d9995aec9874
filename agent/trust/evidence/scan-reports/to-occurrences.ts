/** A report as occurrences: one for each vulnerability, and a discovery. In the shape of v1, or of Grafeas' v1beta1. */
import { createHash } from 'node:crypto';
import { groupBy } from '../../../base/group-by.ts';
import { pinnedName, type PinnedImage } from '../../../base/image-names/reference.ts';
import { canonicalJson } from '../../../base/json.ts';
import { SCAN_REPORT } from '../../../base/limits.ts';
import type { Occurrence } from '../../../clients/occurrence-pages.ts';
import { SEVERITIES, type Finding } from '../../policy/evidence.ts';
import { FINISHED_NOTE, formatLabel, RUNNING_NOTE } from '../../policy/collected.ts';
import { worstSeverity, type ReportedFinding, type ScanReport } from './report.ts';

export interface Filing {
  readonly image: PinnedImage;
  /** `projects/P`, which holds the notes too. */
  readonly project: string;
  readonly isV1beta1: boolean;
}

/** The API requires each of these of a package, and not every report has them. */
const UNKNOWN = 'unknown';
const ANY_SYSTEM = 'cpe:/o';

/** By the id of their note, the worst first. */
export function groupByNote(findings: readonly ReportedFinding[]): Map<string, ReportedFinding[]> {
  const rank = ({ severity = 'CRITICAL' }: Finding): number => SEVERITIES.indexOf(severity);
  const worstFirst = findings.toSorted((a, b) => rank(b) - rank(a));
  return groupBy(worstFirst, ({ id }) => id.slice(0, SCAN_REPORT.noteIdLength).replace(/^\W|[^\w.-]/g, '_'));
}

/** `earlier` findings count beside the reported ones, while one report replaces another. */
export function toVulnerability(
  [noteId, reported]: readonly [string, readonly ReportedFinding[]],
  scanner: string,
  filing: Filing,
  earlier: readonly Finding[] = [],
): Occurrence {
  const findings = distinct(
    [...reported, ...earlier].map(({ id, severity, isFixable, aliases }) => ({ id, severity, isFixable, aliases })),
  );
  const packageIssue = distinct(reported.map((finding) => toPackageIssue(finding, filing)));
  const packages = createHash('sha256').update(JSON.stringify(packageIssue)).digest('hex').slice(0, 16);
  return {
    ...about(noteId, filing),
    kind: 'VULNERABILITY',
    remediation: formatLabel({ scanner, findings, packages }),
    vulnerability: { effectiveSeverity: worstSeverity(findings) ?? 'SEVERITY_UNSPECIFIED', packageIssue },
  };
}

export function toDiscovery(report: ScanReport, state: 'running' | 'finished', filing: Filing, now: Date): Occurrence {
  const { scanner, architecture, scannedAt } = report;
  const [noteId, analysisStatus] =
    state === 'running' ? [RUNNING_NOTE, 'SCANNING'] : [FINISHED_NOTE, 'FINISHED_SUCCESS'];
  const time = new Date(scannedAt ?? now).toISOString();
  return {
    ...about(noteId, filing),
    kind: 'DISCOVERY',
    remediation: formatLabel({ scanner, architecture, scannedAt }),
    ...(filing.isV1beta1
      ? { discovered: { discovered: { analysisStatus, lastAnalysisTime: time } } }
      : { discovery: { analysisStatus, lastScanTime: time } }),
  };
}

function about(noteId: string, { image, project, isV1beta1 }: Filing): Occurrence {
  const uri = `https://${pinnedName(image)}`;
  return { noteName: `${project}/notes/${noteId}`, ...(isV1beta1 ? { resource: { uri } } : { resourceUri: uri }) };
}

function toPackageIssue(finding: ReportedFinding, { isV1beta1 }: Filing): object {
  const { packageName = UNKNOWN, version = UNKNOWN, isFixable, fixedVersion = isFixable ? UNKNOWN : '' } = finding;
  const affected = { kind: 'NORMAL', name: version };
  const fixed = fixedVersion === '' ? { kind: 'MAXIMUM' } : { kind: 'NORMAL', name: fixedVersion };
  if (!isV1beta1) {
    return { affectedCpeUri: ANY_SYSTEM, affectedPackage: packageName, affectedVersion: affected, fixedVersion: fixed };
  }
  const place = { cpeUri: ANY_SYSTEM, package: packageName };
  return { affectedLocation: { ...place, version: affected }, fixedLocation: { ...place, version: fixed } };
}

/** In an order of their own, since a scanner's may change from run to run. */
function distinct<Item>(items: readonly Item[]): Item[] {
  if (items.length < 2) return [...items];
  const byText = new Map(items.map((item) => [canonicalJson(item), item]));
  return [...byText].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, item]) => item);
}
