import { Option, type Command } from 'commander';
import type { ChangeRequest } from '../workstation/bake/channels/change-production.ts';
import type { ChannelsRequest } from '../workstation/bake/channels/open.ts';
import type { ContextRequest } from '../workstation/bake/context.ts';
import { collect } from './options/common.ts';
import { parseChecksum, parseCommit, parseName, parseParent, parseProject, parseResourceId } from './options/image.ts';
import { complain, say } from './output/exit.ts';

type PrepareOptions = Omit<ContextRequest, 'sealedFile' | 'include'> & { readonly include?: string[] };
type ChangeOptions = Omit<ChangeRequest, 'kind' | 'commit'> & { readonly commit?: string; readonly to?: string };

interface PoliciesOptions {
  readonly project: string;
  readonly for: string;
  readonly out: string;
}

export function addImageCommand(program: Command): void {
  const image = program.command('image').description('Bake sealed VM images, and move them between channels.');
  addBakingCommands(image);
  addChannelCommands(image);
}

function inProject(command: Command): Command {
  return command
    .option('--project <id>', "the project that holds the images (default: gcloud's)", parseProject)
    .hook('preAction', async () => {
      const { findProject } = await import('../clients/gcloud/properties.ts');
      command.setOptionValue('project', await findProject(command.opts<{ project?: string }>().project));
    });
}

function namingImages(command: Command): Command {
  return inProject(command).requiredOption(
    '--name <name>',
    'the families are NAME-staging, NAME-production and NAME-fallback',
    parseName,
  );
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
      const { writeContext } = await import('../workstation/bake/context.ts');
      const { showPrepared } = await import('./output/bake.ts');
      const request = { ...options, sealedFile, include: options.include ?? [] };
      showPrepared(request, (await writeContext(request)).warnings);
    });

  inProject(image.command('policies'))
    .description('Write the organization policies that allow no images but the sealed ones.')
    .requiredOption('--for <parent>', 'projects/ID, folders/NUMBER or organizations/NUMBER', parseParent)
    .requiredOption('--out <folder>', 'where to write them; it must be new or empty')
    .action(async (options: PoliciesOptions) => {
      const { writeOrgPolicies } = await import('../workstation/bake/org-policies.ts');
      const { showPolicies } = await import('./output/bake.ts');
      showPolicies(options.out, await writeOrgPolicies(options.for, options.project, options.out));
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
    .action((options: ChangeOptions) => runChange({ ...options, kind: 'promote', commit: options.commit }));

  channelCommand('rollback', 'Make the fallback production again, and the bad image OBSOLETE.')
    .option('--to <commit>', 'go back to this earlier production image instead', parseCommit)
    .option('--dry-run', 'print the changes without making them')
    .action((options: ChangeOptions) => runChange({ ...options, kind: 'rollback', commit: options.to }));

  channelCommand('list', 'Show which commit each channel holds.')
    .option('--json', 'print JSON instead of a table')
    .action(async (options: ChannelsRequest & { readonly json?: boolean }) => {
      const { openChannels } = await import('../workstation/bake/channels/open.ts');
      const { showChannels } = await import('./output/channels.ts');
      showChannels((await openChannels(options)).channels, options.json ?? false);
    });
}

async function runChange(request: ChangeRequest): Promise<void> {
  const { changeProduction } = await import('../workstation/bake/channels/change-production.ts');
  for (const line of await changeProduction(request, complain)) say(line);
}
