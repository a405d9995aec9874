import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { cachedFolder, progress } from '../../../scripts/build/workspace.ts';

const SUITE = 'trixie';
const PACKAGES = [
  ['linux-image-cloud-amd64', 'tiny-initramfs', 'grub-efi-amd64-bin', 'grub-common', 'kmod', 'dmsetup', 'udev'],
  ['systemd', 'systemd-sysv', 'dbus', 'cloud-init', 'dhcpcd-base', 'docker.io', 'docker-cli', 'iptables', 'iproute2'],
  ['curl', 'ca-certificates', 'procps', 'e2fsprogs', 'fdisk', 'busybox-static', 'cryptsetup-bin'],
].flat();
const OPTIONS = [
  '--variant=minbase',
  `--include=${PACKAGES.join()}`,
  ...['doc', 'man', 'locale'].map((name) => `--dpkgopt=path-exclude=/usr/share/${name}/*`),
];

/** Debian 13's packages, unpacked. This is the slow part, so it depends on nothing else in the repository. */
export function packages(): string {
  const recipe = createHash('sha256')
    .update([SUITE, ...OPTIONS].join())
    .digest('hex');
  return cachedFolder(`vm-packages-${recipe.slice(0, 12)}`, (folder) => {
    progress("Installing the VM's packages (once: about 2 min and 800 MB)");
    // In a mount namespace, an interrupted build leaves no mounts behind. The disk gets an initramfs of its own.
    execFileSync('unshare', ['--mount', 'mmdebstrap', '--quiet', ...OPTIONS, SUITE, folder], {
      stdio: ['ignore', 2, 2],
      env: { ...process.env, INITRD: 'No' },
    });
    chmodSync(folder, 0o755);
  });
}
