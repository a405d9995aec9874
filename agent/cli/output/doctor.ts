/** The doctor's findings, for people. */
import { printable } from '../../base/text.ts';
import type { Finding } from '../../vm/doctor/finding.ts';

const MARKS: Record<Finding['result'], string> = {
  ok: '[pass]',
  warning: '[warn]',
  fault: '[FAIL]',
  skipped: '[skip]',
};

/** One cause often fails several tests, so each fix is printed once, where it is first needed. */
export function formatFindings(findings: readonly Finding[]): string {
  const lines = findings.flatMap(({ name, result, message, remedy, commands }, index) => {
    if (result === 'ok' || result === 'skipped') return [`${MARKS[result]} ${name}: ${message}`];
    const isRepeat = findings.slice(0, index).some((other) => other.commands?.join() === commands?.join());
    const steps = isRepeat ? ['The same commands as above fix it.'] : commands?.map((command) => `$ ${command}`);
    const fix = (commands && steps) ?? (remedy === undefined ? [] : [remedy]);
    return [`${MARKS[result]} ${name}`, ...[...message.split('\n'), ...fix].map((line) => `       ${line}`)];
  });
  const count = (wanted: Finding['result']): number => findings.filter(({ result }) => result === wanted).length;
  return [...lines, `Faults: ${count('fault')}. Warnings: ${count('warning')}.`].map(printable).join('\n');
}
