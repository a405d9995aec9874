import type { Command } from 'commander';
import { EXIT } from './output/exit.ts';

export function addStatusCommand(program: Command): void {
  program
    .command('status')
    .description('Show what the daemon on this VM is doing, and what it waits for.')
    .option('--json', 'print JSON')
    .action(async (options: { readonly json?: boolean }) => {
      const { StatusFile } = await import('../vm/host/status-file.ts');
      const { formatStatus } = await import('./output/status.ts');
      const status = new StatusFile().read();
      console.log(options.json ? JSON.stringify(status, null, 2) : formatStatus(status));
      if (status.daemon !== 'running') process.exitCode = EXIT.undecided;
    });
}
