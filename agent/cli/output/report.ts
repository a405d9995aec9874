/** A decision, for people and for programs. */
import { printable } from '../../base/text.ts';
import type { ContainerReport, Report } from '../../connect/decide.ts';
import type { Check, Verdict } from '../../trust/policy/check.ts';
import { complain } from './exit.ts';

const MARKS: Record<Verdict, string> = { admitted: '[pass]', denied: '[FAIL]', undecided: '[ ?? ]' };

function toJsonCheck({ name, verdict, reason, message, remedy, checks }: Check): object {
  return { name, verdict, reason, message, remedy, checks: checks?.map(toJsonCheck) };
}

function toJsonContainer({ name, verdict, image, checks }: ContainerReport): object {
  return { name, verdict, image, checks: checks.map(toJsonCheck) };
}

export function formatJson({ verdict, image, checks, notices, containers }: Report): string {
  const report = { verdict, image, checks: checks.map(toJsonCheck), notices };
  return JSON.stringify({ ...report, containers: containers?.map(toJsonContainer) }, null, 2);
}

function treeLines(check: Check): string[] {
  const details = [
    check.message,
    ...(check.remedy === undefined ? [] : [`To pass: ${check.remedy}`]),
    ...(check.checks ?? []).flatMap(treeLines),
  ];
  return [`${MARKS[check.verdict]} ${check.name} (${check.reason})`, ...details.map((line) => `       ${line}`)];
}

function section(verdict: Verdict, subject: string, details: readonly string[]): string[] {
  return [`${verdict.toUpperCase()} ${subject}`.trim(), ...details.map((line) => `  ${line}`)];
}

export function formatTree({ verdict, image, checks, notices, containers }: Report): string {
  const each = containers?.flatMap((one) =>
    section(one.verdict, `${one.name}: ${one.image}`, one.checks.flatMap(treeLines)),
  );
  const lines = [
    ...(each ? section(verdict, 'as a whole', each) : section(verdict, image ?? '', checks.flatMap(treeLines))),
    ...notices.map(({ message }) => `WARNING: ${message}`),
  ];
  return lines.map(printable).join('\n');
}

export function showWaiting(obstacles: string): void {
  complain(`Waiting for ${obstacles}.`);
}
