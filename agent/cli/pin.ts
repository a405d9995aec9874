import type { Command } from 'commander';
import { InvalidInput } from '../base/errors.ts';
import type { Attestor } from '../trust/policy/evidence.ts';
import { complain } from './output/exit.ts';
import { collect } from './options/common.ts';

interface PinOptions {
  readonly config?: string;
  readonly attestor?: string[];
}

export function addPinCommand(program: Command): void {
  program
    .command('pin')
    .description('Print the configured attestors with their keys inline, so that no VM has to ask for them.')
    .option('--config <file>', "read this file instead of the VM's metadata")
    .option('--attestor <name>', 'projects/P/attestors/A, instead of the configured attestors; repeatable', collect)
    .action(pin);
}

async function pin(options: PinOptions): Promise<void> {
  const { namedLayer } = await import('../config/layers.ts');
  const { loadConfig } = await import('../config/load.ts');
  const { fetchAttestor } = await import('../clients/google/attestors.ts');
  const { toYaml } = await import('../base/input/yaml.ts');
  const { connectGoogle, findSources } = await import('../connect/clients.ts');
  const flags = namedLayer('the command line', options.attestor ? { attestors: options.attestor } : {});
  const config = await loadConfig(await findSources(options.config, flags));
  if (config.attestors.length === 0) {
    const aside = config.policy === undefined ? '' : ' Those that a policy names cannot be pinned in it.';
    throw new InvalidInput(
      `No attestor is configured. Pass --attestor, or --config with a file that has some.${aside}`,
    );
  }

  const google = connectGoogle(config.endpoints);
  const attestors = await Promise.all(
    config.attestors.map(async (attestor) =>
      typeof attestor === 'string' ? withReadableKeys(await fetchAttestor(google, attestor)) : attestor,
    ),
  );
  process.stdout.write(toYaml({ attestors }));
  complain(
    'Put this in bootgate-config, and remove the metadata key bootgate-attestors, which would override it.\n' +
      'A key that is removed from an attestor later stays trusted until you pin it again, by its name.',
  );
  if (config.policy !== undefined)
    complain('Warning: a policy given by name, and the attestors that any policy names, still use quota.');
}

/** The gate would skip such a key, but written into the configuration it could make all of that invalid. */
async function withReadableKeys(attestor: Attestor): Promise<Attestor> {
  const { readKeyring } = await import('../trust/signature/keys.ts');
  const publicKeys = [];
  for (const key of attestor.publicKeys) {
    const [unreadable] = (await readKeyring([key])).unreadable;
    if (unreadable) complain(`Warning: ${attestor.name}: ${unreadable.refusal.message}`);
    else publicKeys.push(key);
  }
  if (publicKeys.length === 0) complain(`Warning: ${attestor.name} has no usable key, so no image can satisfy it.`);
  return { ...attestor, publicKeys };
}
