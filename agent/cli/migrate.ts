import type { Command } from 'commander';
import { complain } from './output/exit.ts';

export function addMigrateCommand(program: Command): void {
  program
    .command('migrate')
    .description('Print a konlet declaration as configuration, and list on standard error what differs.')
    .argument('<file>', 'holds the value of gce-container-declaration, or what gcloud describes of a VM or template')
    .action(migrate);
}

async function migrate(file: string): Promise<void> {
  const { toYaml } = await import('../base/input/yaml.ts');
  const { migrateFile } = await import('../workstation/migrate/migrate.ts');
  const { settings, differences } = await migrateFile(file);
  process.stdout.write(toYaml(settings));
  complain(['What differs from konlet:', ...differences.map((difference) => `- ${difference}`)].join('\n'));
}
