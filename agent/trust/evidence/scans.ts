/** Finds the state of a scan, and its findings, in occurrences. A malformed part hides no other. */
import * as z from 'zod';
import type { Listing } from '../../base/listing.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { SEVERITIES, type Finding, type ProjectQuery, type Scan, type ScanResults } from '../policy/evidence.ts';

const label = z.string().catch('');
const discovery = z.object({ analysisStatus: label, continuousAnalysis: label, archiveTime: label });
const packageIssue = z.object({
  effectiveSeverity: label,
  fixAvailable: z.boolean().catch(false),
  fixedVersion: z.object({ kind: label, name: label }).optional().catch(undefined),
});
const vulnerability = packageIssue.extend({
  packageIssue: z.array(packageIssue.catch(packageIssue.parse({}))).catch([]),
});

export async function readScan(
  list: (kind: 'DISCOVERY' | 'VULNERABILITY') => Promise<Listing<Occurrence>>,
  { grafeas }: ProjectQuery,
): Promise<ScanResults> {
  // The state is read first. The other way round, a scan could finish in between and vouch for half its findings.
  const states = await list('DISCOVERY');
  if (states.incomplete) return { scans: [], items: [], incomplete: states.incomplete };
  const findings = await list('VULNERABILITY');
  // Google files other kinds of analysis as discoveries too. In Grafeas, each scanner has a note of its own.
  const scans = states.items.filter((state) => grafeas !== undefined || noteIdOf(state) === 'PACKAGE_VULNERABILITY');
  return { ...findings, scans: scans.map(toScan), items: findings.items.flatMap(toFindings) };
}

function noteIdOf(occurrence: Occurrence): string {
  return label.parse(occurrence['noteName']).split('/').at(-1) ?? '';
}

function toScan(occurrence: Occurrence): Scan {
  const {
    analysisStatus = '',
    continuousAnalysis,
    archiveTime,
  } = discovery.safeParse(occurrence['discovery']).data ?? {};
  if (archiveTime) return { state: 'archived' };
  if (['PENDING', 'SCANNING'].includes(analysisStatus)) return { state: 'running' };
  if (!['FINISHED_SUCCESS', 'COMPLETE'].includes(analysisStatus)) return { state: 'failed' };
  return { state: continuousAnalysis === 'INACTIVE' ? 'stale' : 'finished' };
}

function toFindings(occurrence: Occurrence): Finding[] {
  const { data } = vulnerability.safeParse(occurrence['vulnerability']);
  const parts = data ? [data, ...data.packageIssue] : [];
  const whole = {
    id: noteIdOf(occurrence),
    severity: SEVERITIES.find((level) => level === data?.effectiveSeverity) ?? worstOf(parts),
    isFixable: parts.some(hasFix),
  };
  // One package's fix must not take another package out from under the limit for what has none.
  const unfixed = worstOf(data?.packageIssue.filter((part) => !hasFix(part)) ?? []);
  return whole.isFixable && unfixed ? [whole, { ...whole, severity: unfixed, isFixable: false }] : [whole];
}

function worstOf(parts: readonly z.output<typeof packageIssue>[]): Finding['severity'] {
  return SEVERITIES.findLast((level) => parts.some((part) => part.effectiveSeverity === level));
}

/** A fixed version of the kind MAXIMUM is how scanners say that there is none. */
function hasFix({ fixAvailable, fixedVersion }: z.output<typeof packageIssue>): boolean {
  if (fixAvailable || fixedVersion === undefined) return fixAvailable;
  return fixedVersion.kind === 'NORMAL' || (fixedVersion.kind !== 'MAXIMUM' && fixedVersion.name !== '');
}
