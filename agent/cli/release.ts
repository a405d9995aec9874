import { type Command, Option } from 'commander';
import { type Architecture, ARCHITECTURES } from '../workstation/release/architectures.ts';
import { complain, say } from './output/exit.ts';

interface ReleaseOptions {
  readonly arch: Architecture;
  readonly output: string;
}

export function addReleaseCommand(program: Command): void {
  program
    .command('release')
    .description("Write the archive that installs this version on a VM, and the archive's checksum.")
    .addOption(new Option('--arch <name>', "the VM's processor").choices(ARCHITECTURES).default('x64'))
    .option('--output <folder>', 'where to write them', 'release')
    .action(release);
}

async function release({ arch, output }: ReleaseOptions): Promise<void> {
  const { writeRelease } = await import('../workstation/release/archive.ts');
  const { path, sha256 } = await writeRelease(arch, output, complain);
  say(`${sha256}  ${path}`);
}
