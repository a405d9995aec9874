import type { Command } from 'commander';
import { formatFindings } from './output/doctor.ts';
import { EXIT } from './output/exit.ts';

interface DoctorOptions {
  readonly config?: string;
  readonly json?: boolean;
}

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
