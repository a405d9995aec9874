import type { Command } from 'commander';
import { collect } from './options/common.ts';
import { complain } from './output/exit.ts';

interface PinOptions {
  readonly config?: string;
  readonly attestor?: string[];
}

export function addPinCommand(program: Command): void {
  program
    .command('pin')
    .description(
      'Print the signers, the attestors and those that a policy names, with their keys, so that no VM has to ask for them, and Rego with its compiled form.',
    )
    .option('--config <file>', "read this file instead of the VM's metadata")
    .option('--attestor <name>', 'projects/P/attestors/A, instead of the configured attestors; repeatable', collect)
    .action(pin);
}

async function pin(options: PinOptions): Promise<void> {
  const { toYaml } = await import('../base/input/yaml.ts');
  const { pinAttestors } = await import('../workstation/fleet/pin.ts');
  const { settings, warnings } = await pinAttestors(options.config, options.attestor);
  process.stdout.write(toYaml(settings));
  complain(
    `Put this in bootgate-config, and keep its other settings${settings.policy ? '' : ', policy among them'}.\n` +
      (settings.attestors ? 'Remove the metadata key bootgate-attestors, which would override it.\n' : '') +
      'A key that is removed or replaced later stays trusted until you pin it again, by its name.',
  );
  for (const warning of warnings) complain(`Warning: ${warning}`);
}
