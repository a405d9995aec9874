import { readFile } from 'node:fs/promises';

export interface Mount {
  readonly device: string;
  readonly point: string;
  readonly isReadOnly: boolean;
}

export async function listMounts(): Promise<Mount[]> {
  // The agent's own view of the mounts is its sandbox's.
  const table = await readFile('/proc/1/mountinfo', 'utf8');
  return table.split('\n').map((line) => {
    const [, , device = '', , point = '', options = ''] = line.split(' ');
    return { device, point, isReadOnly: options.split(',').includes('ro') };
  });
}

export async function isMountPoint(path: string): Promise<boolean> {
  return (await listMounts()).some(({ point }) => point === path);
}
