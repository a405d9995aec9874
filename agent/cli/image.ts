import type { Command } from 'commander';
import type { ChannelOptions } from './image/channels.ts';
import { parseCommit, parseName, parseProject } from './image/options.ts';

export function addImageCommand(program: Command): void {
  const image = program.command('image').description('Bake sealed VM images, and move them between channels.');
  addChannelCommands(image);
}

function namingImages(command: Command): Command {
  return command
    .requiredOption('--project <id>', 'the project that holds the images', parseProject)
    .requiredOption('--name <name>', 'the families are NAME-staging, NAME-production and NAME-fallback', parseName);
}

function addChannelCommands(image: Command): void {
  const channelCommand = (name: string, description: string): Command =>
    namingImages(image.command(name))
      .description(description)
      .option('--config <file>', 'take endpoints.compute from this file');

  channelCommand('promote', 'Make staging production, and the old production the fallback.')
    .option('--commit <commit>', 'refuse unless staging holds this commit', parseCommit)
    .option('--dry-run', 'print the changes without making them')
    .action(async (options: ChannelOptions & { commit?: string }) => {
      const { changeProduction } = await import('./image/channels.ts');
      await changeProduction('promote', options.commit, options);
    });

  channelCommand('rollback', 'Make the fallback production again, and the bad image OBSOLETE.')
    .option('--to <commit>', 'go back to this earlier production image instead', parseCommit)
    .option('--dry-run', 'print the changes without making them')
    .action(async (options: ChannelOptions & { to?: string }) => {
      const { changeProduction } = await import('./image/channels.ts');
      await changeProduction('rollback', options.to, options);
    });

  channelCommand('list', 'Show which commit each channel holds.')
    .option('--json', 'print JSON instead of a table')
    .action(async (options: ChannelOptions) => {
      const { listChannels } = await import('./image/channels.ts');
      await listChannels(options);
    });
}
