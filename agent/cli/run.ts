import type { Command } from 'commander';

export function addRunCommand(program: Command): void {
  program
    .command('run')
    .description(
      'The daemon: wait until the image is admitted, start it, and keep checking. bootgate.service runs this.',
    )
    .option('--config <file>', "read this file instead of the VM's metadata")
    .action(async (options: { readonly config?: string }) => {
      const { runDaemon } = await import('./daemon/daemon.ts');
      await runDaemon(options.config);
    });
}
