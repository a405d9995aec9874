import type { Command } from 'commander';
import { renderUserData, STORAGE_ENDPOINT, type UserDataOptions } from '../workstation/release/user-data.ts';
import { parseEndpoint, parseRelease, parseSha256 } from './options/release.ts';

export function addCloudInitCommand(program: Command): void {
  program
    .command('cloud-init')
    .description('Print the user-data that installs and starts bootgate on a VM.')
    .requiredOption(
      '--release <url>',
      "the .tar.gz: gs://BUCKET/OBJECT (read with the VM's token) or https://",
      parseRelease,
    )
    .requiredOption('--sha256 <hex>', 'its checksum; anything else is refused', parseSha256)
    .option('--storage-endpoint <url>', `where gs:// is read from (default: ${STORAGE_ENDPOINT})`, parseEndpoint)
    .option('--keep <file>', 'the user-data that the VM has now, to go on running beside it')
    .action(printUserData);
}

async function printUserData({ keep, ...options }: UserDataOptions & { readonly keep?: string }): Promise<void> {
  let userData = await renderUserData(options);
  if (keep !== undefined) {
    const { readTextFile } = await import('../base/input/files.ts');
    const { keepUserData } = await import('../workstation/migrate/keep-user-data.ts');
    userData = keepUserData(await readTextFile(keep), keep, userData);
  }
  process.stdout.write(userData);
}
