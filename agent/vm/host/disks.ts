/** Mounts attached persistent disks. Nothing here may ever cost a disk its data. */
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../base/errors.ts';
import { MOUNT_FOLDER } from '../../base/host-paths.ts';
import { HOST } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import type { Volume } from '../../config/container.ts';
import { isBlank } from './blank.ts';
import { runCommand, runOnHost } from './command.ts';
import { listMounts } from './mounts.ts';

type Disk = NonNullable<Volume['disk']>;

interface Device {
  readonly path: string;
  /** MAJOR:MINOR, which is how the kernel's tables name it. */
  readonly number: string;
  readonly isReadOnly: boolean;
  readonly bytes: number;
}

/** e2fsck's "no errors", "errors corrected" and "corrected, reboot if mounted", which it is not. */
const CHECKED_OK = [0, 1, 2, 3];

function nameOf({ deviceName, partition }: Disk): string {
  return partition === undefined ? deviceName : `${deviceName}-part${partition}`;
}

export function mountPointOf(disk: Disk): string {
  return join(MOUNT_FOLDER, nameOf(disk));
}

function refusal(disk: Disk, problem: string, remedy: string): Failure {
  return new Failure('volume-failed', `The disk ${nameOf(disk)} ${problem}.`, { remedy });
}

export async function mountDisks(volumes: readonly Volume[]): Promise<void> {
  for (const { disk, readOnly } of volumes) {
    if (disk) await mountDisk(disk, readOnly);
  }
}

async function mountDisk(disk: Disk, readOnly: boolean): Promise<void> {
  const device = await findDevice(disk);
  if (device.isReadOnly && !readOnly) {
    throw refusal(
      disk,
      'is attached read-only',
      'Set readOnly: true on the volume, or attach the disk with --mode=rw.',
    );
  }
  const point = mountPointOf(disk);
  const mounts = await listMounts();
  const here = mounts.findLast((mount) => mount.point === point);
  if (here && here.device !== device.number)
    throw refusal(disk, `cannot be mounted, since another device is at ${point}`, 'Unmount that one.');
  if (here) {
    if (here.isReadOnly && !readOnly) await runOnHost('mount', ['-o', 'remount,rw', point]);
    return;
  }
  const elsewhere = mounts.find((mount) => mount.device === device.number);
  if (elsewhere)
    throw refusal(
      disk,
      `is already mounted at ${quote(elsewhere.point)}`,
      'Unmount it, or use that folder as a hostPath.',
    );

  await prepareFileSystem(disk, device, readOnly);
  // A read-only attachment cannot replay its journal.
  const options = device.isReadOnly ? 'ro,noload' : readOnly ? 'ro' : 'rw';
  await runOnHost('mount', ['-t', 'ext4', '-o', `${options},X-mount.mkdir`, device.path, point], {
    timeoutMs: HOST.diskMs,
  });
}

async function findDevice(disk: Disk): Promise<Device> {
  const path = `/dev/disk/by-id/google-${nameOf(disk)}`;
  const node = await stat(path).catch(() => undefined);
  if (!node?.isBlockDevice()) {
    const command = `gcloud compute instances attach-disk VM --disk=DISK --device-name=${disk.deviceName}`;
    throw refusal(disk, `is not attached: there is no ${path}`, `Attach it under that device name: ${command}`);
  }
  const { stdout } = await runCommand('blockdev', ['--getro', '--getsize64', path]);
  const [readOnly, bytes] = stdout.trim().split(/\s+/);
  const major = (node.rdev >>> 8) & 0xfff;
  const minor = (node.rdev & 0xff) | ((node.rdev >>> 12) & 0xfff00);
  return { path, number: `${major}:${minor}`, isReadOnly: readOnly === '1', bytes: Number(bytes) };
}

async function prepareFileSystem(disk: Disk, device: Device, readOnly: boolean): Promise<void> {
  // Status 2 is "nothing found", and also "could not read", so it proves nothing by itself.
  const { stdout } = await runCommand('blkid', ['--probe', '--output', 'export', device.path], { accept: [0, 2] });
  const type = /^TYPE=(.*)$/m.exec(stdout)?.[1];
  if (type === 'ext4') return device.isReadOnly ? undefined : check(disk, device);
  if (type !== undefined)
    throw refusal(disk, `holds ${quote(type)}, not ext4`, 'Mount it yourself and use a hostPath.');
  if (/^PTTYPE=/m.test(stdout)) throw refusal(disk, 'has partitions', 'Name one with disk.partition.');
  if (!(await isBlank(device.path, device.bytes))) {
    throw refusal(
      disk,
      'holds data but no file system that is known',
      `If it may be erased, run: mkfs.ext4 ${device.path}`,
    );
  }
  if (readOnly)
    throw refusal(disk, 'is blank, and a read-only volume is never formatted', 'Attach the disk that holds the data.');
  await runOnHost('mkfs.ext4', ['-q', '-m', '0', device.path], { timeoutMs: HOST.diskMs });
}

async function check(disk: Disk, { path }: Device): Promise<void> {
  await runOnHost('fsck.ext4', ['-p', path], { accept: CHECKED_OK, timeoutMs: HOST.diskMs }).catch((error: Failure) => {
    throw refusal(
      disk,
      `did not pass its check: ${error.message.replace(/\.$/, '')}`,
      `Take a snapshot, then run: fsck.ext4 ${path}`,
    );
  });
}
