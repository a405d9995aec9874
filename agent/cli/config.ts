import type { Command } from 'commander';
import { complain } from './output/exit.ts';

interface ConfigOptions {
  readonly config?: string;
  readonly json?: boolean;
}

export function addConfigCommand(program: Command): void {
  program
    .command('config')
    .description('Validate the configuration and print it with every default filled in.')
    .option('--config <file>', "read this file instead of the VM's metadata")
    .option('--json', 'print JSON instead of YAML')
    .action(printConfig);
}

async function printConfig(options: ConfigOptions): Promise<void> {
  const { checkConfig } = await import('../connect/check-config.ts');
  const { toYaml } = await import('../base/input/yaml.ts');
  const { config, warnings } = await checkConfig(options.config);
  for (const { message } of warnings) complain(`Warning: ${message}`);
  process.stdout.write(options.json ? `${JSON.stringify(config, null, 2)}\n` : toYaml(config));
}
