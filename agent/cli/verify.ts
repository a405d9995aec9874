import type { Command } from 'commander';
import { collect, parseDuration, SCAN_HELP } from './options/common.ts';
import { addSignerOptions, signersOf, type SignerOptions } from './options/signer.ts';
import { EXIT } from './output/exit.ts';
import { formatJson, formatTree, showWaiting } from './output/report.ts';

interface VerifyOptions extends SignerOptions {
  readonly config?: string;
  readonly attestor?: string[];
  readonly policy?: string[];
  readonly scan?: string[];
  readonly wait?: number;
  readonly json?: boolean;
}

export function addVerifyCommand(program: Command): void {
  const command = program
    .command('verify')
    .description('Decide whether an image would be admitted, and say why. Starts nothing.')
    .argument('[image]', 'REPOSITORY@sha256:... (default: every configured image)')
    .option('--config <file>', "read this file instead of the VM's metadata")
    .option('--attestor <name>', 'projects/P/attestors/A, instead of the configured attestors; repeatable', collect)
    .option(
      '--policy <policy>',
      "a policy's resource name or file, instead of the configured ones; repeatable",
      collect,
    )
    .option('--scan <report>', SCAN_HELP, collect)
    .option('--wait <duration>', 'keep checking until the image is admitted, for at most this long', parseDuration)
    .option('--json', 'print the decision as JSON')
    .action(verify);
  addSignerOptions(command);
}

async function verify(image: string | undefined, options: VerifyOptions): Promise<void> {
  const { configuredSettings, decide } = await import('../connect/decide.ts');
  const { namedLayer } = await import('../config/layers.ts');
  const flags = namedLayer('the command line', {
    ...(image !== undefined && { image }),
    ...(options.attestor && { attestors: options.attestor }),
    ...(options.policy && { policy: options.policy }),
    ...signersOf(options),
  });
  const scans =
    options.scan && (await (await import('../connect/given-scans.ts')).GivenScans.read(options.scan, 'verifying'));
  const report = await decide(configuredSettings(options.config, flags, scans !== undefined), {
    waitMs: options.wait,
    onWaiting: showWaiting,
    usesDockerLogins: true,
    scans,
  });
  console.log(options.json ? formatJson(report) : formatTree(report));
  process.exitCode = EXIT[report.verdict];
}
