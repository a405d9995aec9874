import { expect } from 'vitest';
import type { Host } from './host.ts';

/** Not even root can have the unit start a container that is not admitted. */
export async function expectWorkloadRefused(host: Host) {
  const { code, stderr } = await host.exec('systemctl start bootgate-workload');
  expect([code, stderr]).toEqual([1, expect.stringContaining('Assertion failed')]);
  expect(await host.run('docker ps --quiet')).toBe('');
}
