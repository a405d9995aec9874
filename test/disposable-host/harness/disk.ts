import { execFileSync } from 'node:child_process';
import { closeSync, openSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Host } from './host.ts';

/**
 * A loop device until the test ends, blank unless `prepare` writes to its file.
 * Returns the entry for `binds` that attaches it as Compute Engine would.
 */
export function loopDisk(
  host: Host,
  deviceName: string,
  { readOnly = false, prepare = (_file: string) => {} } = {},
): string {
  const file = join(host.network.folder, `${deviceName}.img`);
  writeFileSync(file, '');
  truncateSync(file, 64 * 1024 * 1024);
  prepare(file);
  const flags = ['--find', '--show', ...(readOnly ? ['--read-only'] : [])];
  const device = execFileSync('losetup', [...flags, file], { encoding: 'utf8' }).trim();
  // Detaching an open device takes effect at its last close, so even a killed test run leaves none behind.
  const holder = openSync(device, 'r');
  execFileSync('losetup', ['--detach', device]);
  onTestFinished(() => closeSync(holder));
  return `${device}:/dev/disk/by-id/google-${deviceName}`;
}
