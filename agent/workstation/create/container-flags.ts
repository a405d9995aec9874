/** The `--container-` flags of `gcloud compute instances create-with-container`, as settings. */
import { InvalidInput } from '../../base/errors.ts';
import { readTextFile } from '../../base/input/files.ts';
import { printable, quote } from '../../base/text.ts';
import type { Draft } from '../init/draft.ts';
import { parsePairs, type GcloudFlags, type Pairs } from './gcloud-flags.ts';

export interface ContainerFlags {
  readonly containerImage?: string;
  readonly containerCommand?: string;
  readonly containerArg?: readonly string[];
  readonly containerEnv?: readonly string[];
  readonly containerEnvFile?: string;
  readonly containerMountHostPath?: readonly string[];
  readonly containerMountTmpfs?: readonly string[];
  readonly containerMountDisk?: readonly string[];
  readonly containerPrivileged?: boolean;
  readonly containerStdin?: boolean;
  readonly containerTty?: boolean;
  readonly containerRestartPolicy?: string;
  readonly port?: readonly string[];
}

/** konlet opened these in the VM's own firewall, and left the choice to the network's. */
export const EVERY_PORT: readonly string[] = ['1-65535', '1-65535/udp'];

/** Each flag is laid over the file. Where that says nothing of the container, it runs as under konlet. */
export async function applyContainerFlags(draft: Draft, flags: ContainerFlags, gcloud: GcloudFlags): Promise<void> {
  const isAsKonlet =
    flags.containerImage !== undefined &&
    draft.get(['container']) === undefined &&
    draft.get(['containers']) === undefined;
  const volumes = toVolumes(flags, gcloud);
  const settings = {
    command: flags.containerCommand === undefined ? undefined : [flags.containerCommand],
    args: flags.containerArg,
    ports: flags.port ?? (isAsKonlet ? EVERY_PORT : undefined),
    restart: flags.containerRestartPolicy,
    network: isAsKonlet && !flags.port?.some((port) => port.includes(':')) ? 'host' : undefined,
    volumes: volumes.length > 0 ? [draft.get(['container', 'volumes']) ?? [], volumes].flat() : undefined,
    privileged: flags.containerPrivileged,
    allowPrivilegeEscalation: isAsKonlet || undefined,
    stdin: flags.containerStdin,
    tty: flags.containerTty,
  };
  draft.set(['image'], flags.containerImage);
  for (const [setting, value] of Object.entries(settings)) draft.set(['container', setting], value);
  const fromFile = flags.containerEnvFile === undefined ? [] : await readEnvFile(flags.containerEnvFile);
  const fromFlags = (flags.containerEnv ?? []).flatMap((text) => [...parsePairs('--container-env', text)]);
  for (const [name, value] of [...fromFile, ...fromFlags]) draft.set(['container', 'env', name], value);
}

/** As gcloud reads it: quotes are part of the value, and a name alone is a mistake. */
async function readEnvFile(path: string): Promise<[string, string][]> {
  const lines = (await readTextFile(path)).split(/\r\n?|\n/).map((line) => line.trim());
  return lines.flatMap((line, index): [string, string][] => {
    if (line.length <= 1 || line.startsWith('#')) return [];
    const [, name, value = ''] = /^([^=\s]+)=(.*)$/s.exec(line) ?? [];
    if (name !== undefined) return [[name, value]];
    throw new InvalidInput(`${printable(path)}, line ${index + 1}: expected NAME=VALUE, with no space in the name.`);
  });
}

function toVolumes(flags: ContainerFlags, gcloud: GcloudFlags): object[] {
  return [
    ...mounts('--container-mount-host-path', flags.containerMountHostPath, ['host-path', 'mode'], (mount) => ({
      hostPath: mount.get('host-path'),
    })),
    ...mounts('--container-mount-tmpfs', flags.containerMountTmpfs, [], () => ({ tmpfs: {} })),
    ...mounts('--container-mount-disk', flags.containerMountDisk, ['name', 'partition', 'mode'], (mount) => {
      const partition = mount.get('partition');
      const number = partition !== undefined && { partition: /^\d+$/.test(partition) ? Number(partition) : partition };
      return { disk: { deviceName: attachDisk(mount.get('name'), gcloud), ...number } };
    }),
  ];
}

function mounts(
  flag: string,
  uses: readonly string[] | undefined,
  keys: string[],
  source: (mount: Pairs) => object,
): object[] {
  return (uses ?? []).map((text) => {
    const mount = parsePairs(flag, text, ['mount-path', ...keys]);
    const missing = ['mount-path', ...keys.filter((key) => key === 'host-path')].find((key) => !mount.get(key));
    if (missing !== undefined) throw new InvalidInput(`${flag} needs ${missing}=PATH.`);
    const mode = mount.get('mode') ?? 'rw';
    if (mode !== 'rw' && mode !== 'ro') throw new InvalidInput(`${flag} takes mode=rw or mode=ro, not ${quote(mode)}.`);
    return { mountPath: mount.get('mount-path'), ...source(mount), readOnly: mode === 'ro' };
  });
}

/** Returns the device name of an extra disk. `create-with-container` made that the disk's name, and `create` does not. */
function attachDisk(wanted: string | undefined, gcloud: GcloudFlags): string {
  const disks = ['--disk', '--create-disk'].flatMap((flag) =>
    gcloud.settingsOf(flag).map((disk, index) => ({ flag, index, disk })),
  );
  const [found, another] = disks.filter(
    ({ disk }) => wanted === undefined || [disk.get('name'), disk.get('device-name')].includes(wanted),
  );
  const deviceName = found?.disk.get('device-name') ?? found?.disk.get('name')?.split('/').at(-1);
  if (found === undefined || another !== undefined || deviceName === undefined) {
    throw new InvalidInput(
      `--container-mount-disk ${wanted === undefined ? 'names no disk' : `names the disk ${quote(wanted)}`}. ` +
        'Give its name= to exactly one --disk or --create-disk, and to the mount.',
    );
  }
  if (!found.disk.has('device-name')) gcloud.extend(found.flag, found.index, `device-name=${deviceName}`);
  return deviceName;
}
