import type { Command } from 'commander';
import { printable } from '../base/text.ts';
import type { Finding } from '../vm/doctor/finding.ts';
import { EXIT } from './output/exit.ts';

interface DoctorOptions {
  readonly config?: string;
  readonly json?: boolean;
}

const MARKS: Record<Finding['result'], string> = {
  ok: '[pass]',
  warning: '[warn]',
  fault: '[FAIL]',
  skipped: '[skip]',
};

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description('Test all that the daemon depends on, and print the command that fixes each fault. Changes nothing.')
    .option('--config <file>', "read this file instead of the VM's metadata")
    .option('--json', 'print JSON')
    .action(doctor);
}

async function doctor(options: DoctorOptions): Promise<void> {
  const { examine } = await import('../vm/doctor/examine.ts');
  const { DockerClient } = await import('../vm/host/docker.ts');
  const { StatusFile } = await import('../vm/host/status-file.ts');
  const findings = await examine({ file: options.config, docker: new DockerClient(), statusFile: new StatusFile() });
  console.log(options.json ? JSON.stringify({ findings }, null, 2) : formatFindings(findings));
  const faults = findings.filter(({ result }) => result === 'fault');
  if (faults.length > 0)
    process.exitCode = faults.some(({ reason }) => reason === 'invalid-config') ? EXIT.invalid : EXIT.undecided;
}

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
