import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { Deployer, hostTest, loopDisk } from './harness/index.ts';

const DEVICES = '/dev/disk/by-id/google-';
const volume = (deviceName, more = {}) => ({ volumes: [{ mountPath: '/data', disk: { deviceName }, ...more }] });
const shell = (script) => (file) => void execFileSync('sh', ['-ec', script, 'sh', file], { stdio: 'pipe' });

/** Adds its name to a list on the disk, and serves the list. */
const diarist = (name) => ({
  command: ['sh', '-c', `printf "${name};" >>/data/index.html; trap "exit 0" TERM; httpd -f -p 8080 -h /data & wait`],
});

hostTest('a blank disk is formatted once, and keeps its data across a rollout and a reboot', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const [one, two] = [await deployer.pushSigned(diarist('one')), await deployer.pushSigned(diarist('two'))];
  const mounts = () => host.run('findmnt --noheadings --raw --output TARGET,FSTYPE | grep /mnt/disks/');
  await deployer.deploy(one, volume('data'));
  await host.boot({ binds: [loopDisk(host, 'data')] });
  await host.waitForPage('one;');
  expect(await mounts()).toBe('/mnt/disks/bootgate/data ext4');

  await host.run('systemctl restart bootgate');
  await deployer.deploy(two, volume('data'));
  await host.waitForPage('one;two;');
  expect(await mounts()).toBe('/mnt/disks/bootgate/data ext4');
  expect(await host.run('journalctl --boot --output=cat')).not.toContain('fsck.ext4');

  await host.reboot();
  await host.waitForPage('one;two;two;');
  expect(await host.run('journalctl --boot --output=cat')).toContain('fsck.ext4');
});

hostTest('a disk that may hold data is refused untouched, and one that can be repaired is used', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const image = await deployer.pushSigned({ page: 'serving' });
  const ext4 = 'mkfs.ext4 -q "$1"; echo kept >"$1.txt"; debugfs -w -R "write $1.txt note" "$1"';
  const damaged = (how) => shell(`${ext4}; debugfs -w -R "${how}" "$1"; debugfs -w -R "ssv state 2" "$1"`);
  const binds = [
    loopDisk(host, 'odd'),
    loopDisk(host, 'locked', { readOnly: true, prepare: shell(ext4) }),
    loopDisk(host, 'dirty', { prepare: damaged('sif note links_count 5') }),
  ];
  await deployer.deploy(image);
  await host.boot({ binds });
  await host.waitForPage('serving');
  const running = await deployer.running();
  const checksum = () => host.run('cksum <"$1"', `${DEVICES}odd`);

  const refusals = [
    ['true', 'is blank, and a read-only volume is never formatted', { readOnly: true }],
    ['echo precious >"$1"', 'holds data but no file system that is known'],
    ['mkfs.ext4 -qF "$1"; head -c 4M /dev/zero >"$1"', 'holds data but no file system that is known'],
    ['mkswap "$1"', 'holds "swap", not ext4'],
    ['wipefs -a "$1"; echo , | sfdisk --no-reread --no-tell-kernel "$1"', 'has partitions'],
    [
      'mkfs.ext4 -qF "$1"; mkdir /mnt/disks/mine; mount -o ro "$1" /mnt/disks/mine',
      'is already mounted at "/mnt/disks/mine"',
    ],
  ] as const;
  for (const [script, complaint, more] of refusals) {
    await host.run(`set -e; ${script}`, `${DEVICES}odd`);
    const before = await checksum();
    await deployer.deploy(image, volume('odd', more));
    await deployer.sees('launch.failed', `The disk odd ${complaint}`, 'reason=volume-failed');
    await deployer.deploy(image);
    await deployer.reaches('running');
    expect(await checksum()).toBe(before);
  }
  await deployer.deploy(image, volume('absent'));
  await deployer.sees('launch.failed', 'is not attached', 'attach-disk');
  await deployer.deploy(image, volume('locked'));
  await deployer.sees('launch.failed', 'is attached read-only');
  expect(await deployer.running()).toBe(running);

  const inside = (script) => host.exec('docker exec bootgate-workload sh -c "$1"', script);
  for (const name of ['locked', 'dirty']) {
    await deployer.deploy(image, volume(name, { readOnly: true }));
    // The release before it may end its trial first.
    await deployer.sees('workload.started');
    await deployer.sees('rollout.succeeded');
    expect(await inside('cat /data/note; touch /data/new')).toMatchObject({
      stdout: 'kept\n',
      stderr: expect.stringContaining('Read-only'),
    });
  }
  await deployer.deploy(image, volume('dirty'));
  await deployer.sees('rollout.succeeded');
  expect(await inside('touch /data/new && stat -c %h /data/note')).toMatchObject({ code: 0, stdout: '1\n' });
});
