/** What Google's documentation has users of COS do by hand at each boot, for a container to use NVIDIA GPUs. */
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { untilAborted } from '../../base/clock.ts';
import { Failure, messageOf } from '../../base/errors.ts';
import { RUN_FOLDER } from '../../base/host-paths.ts';
import { HOST } from '../../base/limits.ts';
import type { ContainerSettings } from '../../config/container.ts';
import type { Log } from '../gate/events.ts';
import { runOnHost } from './command.ts';
import { isMountPoint } from './mounts.ts';

const DRIVER = '/var/lib/nvidia';
const IN_CONTAINER = '/usr/local/nvidia';
const LIBRARIES = `${IN_CONTAINER}/lib64`;
const UNIT = 'bootgate-gpu-driver';
const INSTALLED = join(RUN_FOLDER, 'gpu-driver');

let installing: Promise<void> | undefined;

/** The settings with the driver's folders and the devices added. `imagePath` is the image's own LD_LIBRARY_PATH. */
export async function withGpus(
  settings: ContainerSettings,
  imagePath: string | undefined,
  log: Log,
  signal: AbortSignal,
): Promise<ContainerSettings> {
  // It takes minutes, in which a withdrawal must still be able to end the round.
  if (!existsSync(INSTALLED))
    await untilAborted((installing ??= install(log).finally(() => (installing = undefined))), signal);
  const folders = ['lib64', 'bin'].map((name) => ({
    hostPath: `${DRIVER}/${name}`,
    mountPath: `${IN_CONTAINER}/${name}`,
    readOnly: true,
  }));
  return {
    ...settings,
    volumes: [
      ...settings.volumes,
      ...folders.filter((own) => !settings.volumes.some(({ mountPath }) => mountPath === own.mountPath)),
    ],
    devices: [...new Set([...(settings.devices ?? []), ...listDevices()])],
    env: { ...settings.env, LD_LIBRARY_PATH: withLibraries(settings.env['LD_LIBRARY_PATH'] ?? imagePath ?? '') },
  };
}

function withLibraries<Value>(path: Value | string): Value | string {
  if (typeof path !== 'string' || path.split(':').includes(LIBRARIES)) return path;
  return path === '' ? LIBRARIES : `${path}:${LIBRARIES}`;
}

async function install(log: Log): Promise<void> {
  log({ event: 'host.installing-driver', level: 'info', message: 'Installing the GPU driver, which takes minutes.' });
  await runOnHost('cos-extensions', ['install', 'gpu'], { timeoutMs: HOST.gpuDriverMs, unit: UNIT }).catch(
    (error: unknown) => {
      throw new Failure('command-failed', `The GPU driver could not be installed. ${messageOf(error)}`, {
        remedy: `It needs an x86 LTS image of COS, an attached GPU, and a scope that can read Cloud Storage. See: journalctl -u ${UNIT}`,
      });
    },
  );
  // /var is noexec.
  if (!(await isMountPoint(DRIVER))) await runOnHost('mount', ['--bind', DRIVER, DRIVER]);
  await runOnHost('mount', ['-o', 'remount,bind,exec', DRIVER]);
  writeFileSync(INSTALLED, '');
}

function listDevices(): string[] {
  const names = readdirSync('/dev').filter((name) => /^nvidia(?:\d+|ctl|-uvm|-uvm-tools)$/.test(name));
  if (names.some((name) => /\d$/.test(name))) return names.map((name) => `/dev/${name}`);
  throw new Failure('create-failed', 'The GPU driver is installed, but there is no /dev/nvidia0.', {
    remedy: 'Create the VM with --accelerator, or remove container.gpus.',
  });
}
