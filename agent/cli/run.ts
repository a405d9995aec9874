import type { Command } from 'commander';

export function addRunCommand(program: Command): void {
  program
    .command('run')
    .description(
      'The daemon: wait until the image is admitted, start it, and keep checking. bootgate.service runs this.',
    )
    .option('--config <file>', "read this file instead of the VM's metadata")
    .action(async (options: { readonly config?: string }) => {
      const { runDaemon } = await import('../vm/daemon/daemon.ts');
      await runDaemon(options.config);
    });

  program
    .command('guard', { hidden: true })
    .description('The Docker authorization plugin. bootgate-guard.service runs this.')
    .option('--register', "only add the plugin to dockerd's daemon.json")
    .action(async (options: { readonly register?: boolean }) => {
      if (!options.register) {
        await (await import('../vm/guard/serve.ts')).serveGuard();
        // The process ends with its command, and this one goes on until systemd stops it.
        return new Promise<void>(() => undefined);
      }
      const { DAEMON_JSON, setRegistered } = await import('../vm/guard/registration.ts');
      return setRegistered(DAEMON_JSON, true);
    });
}
