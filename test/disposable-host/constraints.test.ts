// The other host tests mean something only if the host is as unwelcoming as COS.
import { existsSync } from 'node:fs';
import { expect } from 'vitest';
import { hostTest } from './harness/index.ts';

const userData = '#cloud-config\nruncmd: ["echo booted >>/var/boots"]\n';

hostTest('the host has the constraints of COS', async ({ host }) => {
  await host.boot({ userData, files: { '/usr/bin/systemd-notify': null, '/usr/share/oem/note': 'baked' } });
  expect(await host.run('systemctl --failed --no-legend')).toBe('');
  expect((await host.exec('touch /usr/file')).stderr).toContain('Read-only file system');
  expect(await host.run('command -v node systemd-notify; find /usr/lib -name "libstdc++.so*"')).toBe('');
  expect(await host.run('cat /usr/share/oem/note')).toBe('baked');

  const runFrom = async (folder) => (await host.exec('cp /usr/bin/true "$1" && "$1/true"', folder)).code;
  for (const folder of ['/var', '/home', '/tmp', '/run', '/mnt/disks']) expect(await runFrom(folder), folder).toBe(126);
  expect(await runFrom('/var/lib/google')).toBe(0);

  expect(await host.run('iptables -S INPUT')).toContain('-P INPUT DROP');
  expect(await host.run('docker info --format {{.LiveRestoreEnabled}}')).toBe('true');

  const image = await host.pushImage({ page: 'by hand' });
  await host.run('docker run --detach --publish 8080:8080 "$1"', image);
  await host.waitForPage('by hand');

  await host.run('touch /etc/lost /var/kept && iptables -A INPUT -p tcp --dport 81 -j ACCEPT');
  await host.reboot();
  expect((await host.exec('ls /etc/lost /var/kept')).stdout).toBe('/var/kept\n');
  expect(await host.run('iptables -S INPUT')).not.toContain('--dport 81');
  expect(await host.run('cat /var/boots')).toBe('booted\nbooted');
  await expect(host.get()).rejects.toThrow('Failed to connect');

  await host.stop();
  expect(existsSync(host.network.folder)).toBe(false);
});
