/** A decision, for people and for programs. */
import { printable } from '../../base/text.ts';
import type { Report } from '../../connect/decide.ts';
import type { Check, Verdict } from '../../trust/policy/check.ts';
import { complain } from './exit.ts';

const MARKS: Record<Verdict, string> = { admitted: '[pass]', denied: '[FAIL]', undecided: '[ ?? ]' };

function toJsonCheck({ name, verdict, reason, message, remedy, checks }: Check): object {
  return { name, verdict, reason, message, remedy, checks: checks?.map(toJsonCheck) };
}

export function formatJson({ verdict, image, checks, notices }: Report): string {
  return JSON.stringify({ verdict, image, checks: checks.map(toJsonCheck), notices }, null, 2);
}

function treeLines(check: Check): string[] {
  const details = [
    check.message,
    ...(check.remedy === undefined ? [] : [`To pass: ${check.remedy}`]),
    ...(check.checks ?? []).flatMap(treeLines),
  ];
  return [`${MARKS[check.verdict]} ${check.name} (${check.reason})`, ...details.map((line) => `       ${line}`)];
}

export function formatTree({ verdict, image, checks, notices }: Report): string {
  const lines = [
    `${verdict.toUpperCase()} ${image ?? ''}`.trim(),
    ...checks.flatMap(treeLines).map((line) => `  ${line}`),
    ...notices.map(({ message }) => `WARNING: ${message}`),
  ];
  return lines.map(printable).join('\n');
}

export function showWaiting(obstacles: string): void {
  complain(`Waiting for ${obstacles}.`);
}
