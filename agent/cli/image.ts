import { Option, type Command } from 'commander';
import type { PoliciesOptions, PrepareOptions } from './output/bake.ts';
import type { ChannelOptions } from './output/channels.ts';
import { parseChecksum, parseCommit, parseName, parseParent, parseProject, parseResourceId } from './options/image.ts';
import { collect } from './options/common.ts';

export function addImageCommand(program: Command): void {
  const image = program.command('image').description('Bake sealed VM images, and move them between channels.');
  addBakingCommands(image);
  addChannelCommands(image);
}

function namingImages(command: Command): Command {
  return command
    .requiredOption('--project <id>', 'the project that holds the images', parseProject)
    .requiredOption('--name <name>', 'the families are NAME-staging, NAME-production and NAME-fallback', parseName);
}

function addBakingCommands(image: Command): void {
  const baseImage = new Option('--base-image <image>', 'one exact image of cos-cloud, instead of a family');
  namingImages(image.command('prepare'))
    .description('Validate a sealed file, and write the Cloud Build context that bakes it into a staging image.')
    .argument('<sealed-file>', 'the configuration to bake in')
    .requiredOption('--commit <commit>', 'the commit that holds the sealed file; it names the image', parseCommit)
    .requiredOption('--release <file>', "bootgate's .tar.gz, for x64 or arm64")
    .requiredOption('--sha256 <hex>', 'its checksum; anything else is refused', parseChecksum)
    .requiredOption('--out <folder>', 'where to write the context; it must be new or empty')
    .option('--include <path>', 'bake a file or folder into /usr/share/oem/bootgate/files/; repeatable', collect)
    .option('--zone <zone>', 'where the builder VM runs', parseResourceId, 'us-central1-a')
    .option(
      '--base-family <family>',
      'a family of cos-cloud (default: cos-125-lts, or its arm64 twin)',
      parseResourceId,
    )
    .addOption(baseImage.argParser(parseResourceId).conflicts('baseFamily'))
    .action(async (sealedFile: string, options: PrepareOptions) => {
      const { prepare } = await import('./output/bake.ts');
      await prepare(sealedFile, options);
    });

  image
    .command('policies')
    .description('Write the organization policies that allow no images but the sealed ones.')
    .requiredOption('--project <id>', 'the project that holds the images', parseProject)
    .requiredOption('--for <parent>', 'projects/ID, folders/NUMBER or organizations/NUMBER', parseParent)
    .requiredOption('--out <folder>', 'where to write them; it must be new or empty')
    .action(async (options: PoliciesOptions) => {
      const { writePolicies } = await import('./output/bake.ts');
      await writePolicies(options);
    });

  // For the builder VM, where the sealed file and all that it names are in their real places.
  image
    .command('check', { hidden: true })
    .argument('<sealed-file>')
    .action(async (sealedFile: string) => {
      const { loadSealedFile } = await import('../config/load.ts');
      await loadSealedFile(sealedFile);
    });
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
      const { changeProduction } = await import('./output/channels.ts');
      await changeProduction('promote', options.commit, options);
    });

  channelCommand('rollback', 'Make the fallback production again, and the bad image OBSOLETE.')
    .option('--to <commit>', 'go back to this earlier production image instead', parseCommit)
    .option('--dry-run', 'print the changes without making them')
    .action(async (options: ChannelOptions & { to?: string }) => {
      const { changeProduction } = await import('./output/channels.ts');
      await changeProduction('rollback', options.to, options);
    });

  channelCommand('list', 'Show which commit each channel holds.')
    .option('--json', 'print JSON instead of a table')
    .action(async (options: ChannelOptions) => {
      const { listChannels } = await import('./output/channels.ts');
      await listChannels(options);
    });
}
