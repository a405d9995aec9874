import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync } from 'node:fs';
import { cachedFolder, progress } from '../../../scripts/build/workspace.ts';

const SUITE = 'trixie';

const PACKAGES = [
  'systemd',
  'systemd-sysv',
  'dbus',
  'docker.io',
  'docker-cli',
  'cloud-init',
  'curl',
  'ca-certificates',
  'iproute2',
  'iptables',
  'procps',
  'e2fsprogs',
  'util-linux',
  'fdisk',
  'busybox-static',
  'sudo',
];

/** Run inside the new root. COS may have no libstdc++, and only apt needs it here. */
const FINISH = `rm /usr/lib/*/libstdc++.so.* && ldconfig && mkdir -p /var/lib/cloud &&
  systemctl mask console-getty.service e2scrub_reap.service systemd-modules-load.service timers.target`;

/** Why the disposable host cannot run on this machine, or nothing if it can. */
export function whyNoHost(): string | undefined {
  if (!existsSync('/etc/debian_version')) return 'it needs Debian or Ubuntu';
  if (process.getuid?.() !== 0) return 'it needs root';
  const probes = {
    'its tools are missing; `sh scripts/setup.sh --host` installs them':
      'for tool in systemd-nspawn mmdebstrap docker-registry busybox ip curl; do command -v $tool || exit 1; done',
    'this machine allows no new namespaces or cgroups, as in an unprivileged container':
      'unshare --net --mount sh -c "mount -t cgroup2 cgroup2 /mnt && test -w /mnt"',
  };
  for (const [reason, probe] of Object.entries(probes)) {
    try {
      execFileSync('sh', ['-c', probe], { stdio: 'ignore' });
    } catch {
      return reason;
    }
  }
  return undefined;
}

/** Debian 13 with systemd, cloud-init and Docker. Built once for each machine, and never written to. */
export function rootfs(): string {
  const recipe = createHash('sha256').update(`${SUITE}${PACKAGES.join()}${FINISH}`).digest('hex');
  return cachedFolder(`rootfs-${recipe.slice(0, 12)}`, (folder) => {
    progress("Building the host's root file system (once: about 90 s and 600 MB)");
    const options = ['--quiet', '--variant=minbase', `--include=${PACKAGES.join()}`];
    // In a mount namespace, an interrupted build leaves no mounts behind.
    execFileSync('unshare', ['--mount', 'mmdebstrap', ...options, SUITE, folder], { stdio: ['ignore', 2, 2] });
    execFileSync('chroot', [folder, 'sh', '-c', FINISH], { stdio: 'pipe' });
    chmodSync(folder, 0o755);
  });
}
