/** cos-customizer's part of a build, after its source as of 2021. The context's own scripts run for real, in a builder VM. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { hashTree, seal } from '../../workstation/bake/cos.ts';
import { stockDisk } from './stock-disk.ts';
import type { Vm } from './vm.ts';

const WORK = '/var/lib/cos-customizer';
const OEM = '/dev/disk/by-id/google-boot-part8';
const EFI = '/dev/disk/by-id/google-boot-part12';
const GRUB = '/mnt/disks/efi/efi/boot/grub.cfg';

/** The partition is large enough already, so only its file system grows. */
async function extendOem(vm: Vm, size: string): Promise<void> {
  const script = `umount /usr/share/oem && e2fsck -fp ${OEM} && resize2fs ${OEM} "$1"`;
  await vm.run(`${script} && systemctl start usr-share-oem.mount`, size);
}

async function sealOem(vm: Vm, size: string): Promise<void> {
  const blocks = Number.parseInt(size) * 256;
  const options = `--data-blocks=${blocks} --hash-offset=${blocks * 4096} --no-superblock --format=0`;
  const oem = hashTree(await vm.run(`umount /usr/share/oem && veritysetup format ${OEM} ${OEM} ${options}`));
  const grub = await vm.run(`mount --mkdir ${EFI} /mnt/disks/efi && cat "$1"`, GRUB);
  await vm.run('echo "$2" >"$1" && umount /mnt/disks/efi', GRUB, seal(grub, { oem }));
}

/** Follows the cloudbuild.yaml of a context that `bootgate image prepare` wrote, and returns the image's file. */
export async function bake(vm: Vm, context: string): Promise<string> {
  const { steps, substitutions } = parse(readFileSync(join(context, 'cloudbuild.yaml'), 'utf8'));
  const image = vm.copyDisk(stockDisk(), 'image.raw');

  const actions: Record<string, (flag: string) => Promise<unknown>> = {
    'start-image-build': async () => {
      execFileSync('tar', ['--create', '--file', vm.file('context.tar'), '-C', context, '.']);
      // Elsewhere, cloud-init and Docker stay off. The builder needs neither.
      await vm.boot({ boot: image, context: vm.file('context.tar') }, { onComputeEngine: false });
      await vm.run('mkdir "$1" && tar -xf /dev/disk/by-id/google-context -C "$1"', WORK);
      await extendOem(vm, substitutions._OEM_SIZE);
    },
    'run-script': (flag) => vm.run('cd "$1" && bash "$2"', WORK, flag.replace('-script=', '')),
    'seal-oem': () => sealOem(vm, substitutions._OEM_SIZE),
    'finish-image-build': async () => {
      await vm.run('rm -r "$1" && systemctl start --no-block poweroff.target', WORK);
      await vm.waitUntilOff();
    },
  };
  for (const { args } of steps) {
    vm.say(args.slice(0, args[0] === 'run-script' ? 2 : 1).join(' '));
    await actions[args[0]]!(args[1]);
  }
  return image;
}
