import type { Command } from 'commander';
import { collect } from './options/common.ts';
import { complain } from './output/exit.ts';

interface MigrateFlags {
  readonly envFile?: string[];
  readonly profile?: string[];
  readonly project?: string;
}

export function addMigrateCommand(program: Command): void {
  program
    .command('migrate')
    .description(
      'Print a Compose file, a docker run command or a konlet declaration as configuration, and list on standard error what differs.',
    )
    .argument(
      '[input...]',
      'Compose files or their folder; a script; "-- docker run ..."; the value of gce-container-declaration, ' +
        'or what gcloud describes of a VM or template, in a file. Without it, standard input',
    )
    .option('--env-file <file>', 'take variables from this file instead of .env; repeatable', collect)
    .option('--profile <name>', 'also convert the services of this Compose profile; repeatable', collect)
    .option('--project <id>', 'the Google Cloud project whose Secret Manager is to hold the secrets')
    .showHelpAfterError('Write a command after "--", as in: bootgate migrate -- docker run -p 80:80 nginx:1.27')
    .action(run);
}

async function run(inputs: string[], { envFile, profile, project }: MigrateFlags): Promise<void> {
  const { toYaml } = await import('../base/input/yaml.ts');
  const { migrate } = await import('../workstation/migrate/migrate.ts');
  const options = { environment: process.env, envFiles: envFile, profiles: profile, project };
  const { from, settings, differences } = await migrate(inputs, options);
  process.stdout.write(toYaml(settings));
  complain([`What differs from ${from}:`, ...differences.map((difference) => `- ${difference}`)].join('\n'));
}
