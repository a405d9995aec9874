import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachedFolder, filesUnder, progress, REPOSITORY } from '../../../scripts/build/workspace.ts';
import { layFiles } from '../../disposable-host/harness/files.ts';
import { COS_UNITS, hashTree, OEM_UUID, ROOT_UUID, STOCK_GRUB, stockGrub } from '../../workstation/bake/cos.ts';
import { packages } from './packages.ts';

const RECIPE = 'test/real-vm/harness/disk';

/** Where a partition starts in a disk file, in bytes. */
export function partitionOffset(disk: string, number: number): number {
  const { partitions } = JSON.parse(execFileSync('sfdisk', ['--json', disk], { encoding: 'utf8' })).partitiontable;
  const partition = partitions.find(({ node }: { node: string }) => node === `${disk}${number}`);
  return partition.start * 512;
}

/** Debian's kernel needs an initramfs, and is spared defences that only slow an emulated processor down. */
function forDebian(grub: string): string {
  return grub.replace(/^( +)linux (\S+) (.*)$/gm, '$1linux $2 mitigations=off $3\n$1initrd /syslinux/initramfs');
}

/** A boot disk laid out as COS's is, with nothing of bootgate on it. Built once, and never written to. */
export function stockDisk(): string {
  const unpacked = packages();
  const recipe = createHash('sha256').update(JSON.stringify([unpacked, COS_UNITS, forDebian(STOCK_GRUB), OEM_UUID]));
  for (const path of filesUnder(RECIPE)) recipe.update(path).update(readFileSync(join(REPOSITORY, path)));

  const cached = cachedFolder(`vm-disk-${recipe.digest('hex').slice(0, 12)}`, (folder) => {
    progress("Building the VM's disk (once: about 30 s and 800 MB)");
    layFiles(join(folder, 'units'), COS_UNITS);
    execFileSync('unshare', ['--mount', 'sh', join(REPOSITORY, RECIPE, 'build.sh'), unpacked, folder], {
      stdio: ['ignore', 2, 2],
      env: { ...process.env, LC_ALL: 'C', ROOT_UUID, OEM_UUID },
    });
    const [disk, grub] = [join(folder, 'disk.raw'), join(folder, 'grub.cfg')];
    writeFileSync(grub, forDebian(stockGrub(hashTree(readFileSync(join(folder, 'root.verity'), 'utf8')))));
    execFileSync('mcopy', ['-i', `${disk}@@${partitionOffset(disk, 12)}`, grub, '::efi/boot/']);
  });
  return join(cached, 'disk.raw');
}
