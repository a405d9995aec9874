/** What a finding from a scanner's report holds for a policy, and what it lacks beside one of Google's scanner. */
import { isRecord } from '../../../base/json.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { Outcome } from '../check.ts';
import { isCollected, labelOf } from '../collected.ts';
import type { RegoProgram } from './program.ts';

type Fields = Readonly<Record<string, unknown>>;

const FINDING = 'input.occurrences[_].vulnerability';
const NOT_KEPT = `type cvssScore cvssVersion cvssv3 cvssV2 cvssV3 longDescription relatedUrls risk
  packageIssue[_].packageType packageIssue[_].fileLocation`.split(/\s+/);
const ABOUT_FIXES = ['fixAvailable', ...['fixAvailable', 'fixedVersion', 'fixedLocation'].map(inPackages)];

function inPackages(field: string): string {
  return `packageIssue[_].${field}`;
}

function readBy({ reads }: RegoProgram, fields: readonly string[]): string[] {
  return fields.filter((field) => reads.includes(`${FINDING}.${field}`));
}

function changing(occurrence: Fields, change: Fields, changeIssue: (issue: Fields) => Fields): Fields {
  const { vulnerability } = occurrence;
  if (!isRecord(vulnerability) || !Array.isArray(vulnerability['packageIssue'])) return occurrence;
  const packageIssue = vulnerability['packageIssue']
    .filter(isRecord)
    .map((each) => ({ ...each, ...changeIssue(each) }));
  return { ...occurrence, vulnerability: { ...vulnerability, ...change, packageIssue } };
}

/**
 * Adds, to an occurrence in both shapes, what Google's scanner fills in and policies put into their messages.
 * A rule whose message is undefined does not fire.
 */
export function withUsualFields(program: RegoProgram, occurrence: Fields): Fields {
  const id = labelOf(occurrence)?.findings?.[0]?.id;
  if (id === undefined || !isRecord(occurrence['vulnerability'])) return occurrence;
  const { effectiveSeverity } = occurrence['vulnerability'];
  // Each field costs the policy's memory, so only those that it reads are added.
  const isRead = (...fields: string[]): boolean => readBy(program, fields.map(inPackages)).length > 0;
  return changing(
    occurrence,
    readBy(program, ['shortDescription']).length > 0 ? { shortDescription: id } : {},
    (issue) => ({
      ...(isRead('effectiveSeverity', 'severityName') && { effectiveSeverity, severityName: effectiveSeverity }),
      ...(isRead('affectedVersion', 'affectedLocation') && inFull(issue, 'affected')),
      ...(isRead('fixedVersion', 'fixedLocation') && inFull(issue, 'fixed')),
    }),
  );
}

function inFull(issue: Fields, side: 'affected' | 'fixed', given = issue[`${side}Version`]): Fields {
  if (!isRecord(given)) return {};
  const version = { ...given, fullName: given['name'] };
  return { [`${side}Version`]: version, [`${side}Location`]: { ...(issue[`${side}Location`] as Fields), version } };
}

/** Undefined unless the policy asks about fixes, and a report does not say whether some finding has one. */
export function assumingFixes(program: RegoProgram, occurrences: readonly Fields[]): Fields[] | undefined {
  const isOpen = (occurrence: Fields): boolean =>
    labelOf(occurrence)?.findings?.some(({ isFixable }) => isFixable === undefined) ?? false;
  if (readBy(program, ABOUT_FIXES).length === 0 || !occurrences.some(isOpen)) return undefined;
  const fixing = (issue: Fields): Fields =>
    issue['fixAvailable'] ? {} : { fixAvailable: true, ...inFull(issue, 'fixed', { kind: 'NORMAL', name: 'unknown' }) };
  return occurrences.map((each) => (isOpen(each) ? changing(each, { fixAvailable: true }, fixing) : each));
}

/** Undefined unless the policy asks a reported finding for what is not kept of it. */
export function lackingInReport(program: RegoProgram, occurrences: readonly Fields[]): Outcome | undefined {
  const fields = readBy(program, NOT_KEPT).map((field) => quote(field));
  if (fields.length === 0 || !occurrences.some((each) => isCollected(each) && each['vulnerability'])) return undefined;
  return {
    verdict: 'undecided',
    reason: 'unsupported-policy',
    message: `Package ${quote(program.package)} reads ${listSome(fields)}, which a scanner's report does not supply.`,
    remedy: 'Have the policy judge these findings by severity, fixAvailable, noteName or their packages.',
  };
}
