/** Reads how severe one vulnerability is, and whether it has a fix. */
import * as z from 'zod';
import { isRecord } from '../../base/json.ts';
import { SEVERITIES, type Finding } from '../policy/evidence.ts';

const label = z.string().nullish();
const part = z.object({
  effectiveSeverity: z.enum(['SEVERITY_UNSPECIFIED', ...SEVERITIES]).nullish(),
  fixAvailable: z.boolean().nullish(),
  fixedVersion: z.object({ kind: label, name: label }).nullish(),
});

type Part = z.output<typeof part>;

/** Unless `isWhole`, it may be worse than `items` say. */
export function readFindings(id: string, vulnerability: unknown): { items: Finding[]; isWhole: boolean } {
  const issues = (isRecord(vulnerability) ? vulnerability['packageIssue'] : undefined) ?? [];
  const summary = part.safeParse(vulnerability).data;
  if (id === '' || summary === undefined || !Array.isArray(issues)) return { items: [], isWhole: false };
  const packages = issues.flatMap((issue) => part.safeParse(issue).data ?? []);
  const isWhole = packages.length === issues.length;
  // A severity that could not be read is not one that the scanner left unspecified.
  return { items: toFindings(id, summary, packages).filter(({ severity }) => isWhole || severity), isWhole };
}

function toFindings(id: string, summary: Part, packages: readonly Part[]): Finding[] {
  const whole = {
    id,
    severity: worstOf([summary]) ?? worstOf(packages),
    isFixable: [summary, ...packages].some(hasFix),
  };
  // One package's fix must not take another package out from under the limit for what has none.
  const unfixed = worstOf(packages.filter((issue) => !hasFix(issue)));
  return whole.isFixable && unfixed ? [whole, { ...whole, severity: unfixed, isFixable: false }] : [whole];
}

function worstOf(parts: readonly Part[]): Finding['severity'] {
  return SEVERITIES.findLast((level) => parts.some(({ effectiveSeverity }) => effectiveSeverity === level));
}

/** A fixed version of the kind MAXIMUM is how scanners say that there is none. */
function hasFix({ fixAvailable, fixedVersion }: Part): boolean {
  if (fixAvailable || fixedVersion?.kind === 'NORMAL') return true;
  return fixedVersion?.kind !== 'MAXIMUM' && Boolean(fixedVersion?.name);
}
