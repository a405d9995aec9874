import type { Command } from 'commander';
import { complain, EXIT } from './output/exit.ts';

interface ConfigOptions {
  readonly config?: string;
  readonly json?: boolean;
  readonly strict?: boolean;
}

export function addConfigCommand(program: Command): void {
  program
    .command('config')
    .description('Validate the configuration and print it with every default filled in.')
    .option('--config <file>', "read this file instead of the VM's metadata")
    .option('--json', 'print JSON instead of YAML')
    .option('--strict', 'exit with 2 on any warning')
    .action(printConfig);
}

async function printConfig(options: ConfigOptions): Promise<void> {
  const { checkConfig } = await import('../connect/check-config.ts');
  const { toYaml } = await import('../base/input/yaml.ts');
  const warned = new Set<string>();
  const config = await checkConfig(options.config, ({ message }) => {
    if (!warned.has(message)) complain(`Warning: ${message}`);
    warned.add(message);
  });
  if (options.strict && warned.size > 0) process.exitCode = EXIT.invalid;
  process.stdout.write(options.json ? `${JSON.stringify(config, null, 2)}\n` : toYaml(config));
}
