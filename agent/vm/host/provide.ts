/** Gets the host ready for one container: its secrets, files, disks, devices and GPUs. */
import { readdirSync, statSync } from 'node:fs';
import type Docker from 'dockerode';
import { Failure, isOutageReason, toFailure } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { secretText } from '../../clients/google/secrets.ts';
import { secretsOf, type ContainerSettings } from '../../config/container.ts';
import { containersOf } from '../../config/containers.ts';
import { parseDevice } from '../../config/devices.ts';
import type { Config } from '../../config/schema.ts';
import type { Log } from '../gate/events.ts';
import type { Preparation, Secrets } from '../gate/host-interface.ts';
import type { ContainerFiles } from './container-files.ts';
import { toContainerSpec, type Placement } from './container-spec.ts';
import { mountDisks } from './disks.ts';
import type { DockerClient } from './docker.ts';

export interface ProviderParts {
  readonly docker: DockerClient;
  readonly files: Pick<ContainerFiles, 'write' | 'keepOnly'>;
  readonly log: Log;
  /** That driver starts no container while Cloud Logging refuses it, and by then the old container is gone. */
  readonly checkCloudLogging: (config: Config, signal: AbortSignal) => Promise<void>;
  readonly readSecret: (name: string, config: Config, signal: AbortSignal) => Promise<Buffer>;
}

export interface Needs {
  /** The admitted image. */
  readonly image: string;
  readonly settings: ContainerSettings;
  readonly placement: Placement;
  readonly config: Config;
  readonly secrets: Secrets;
}

export interface Provided {
  readonly spec: Docker.ContainerCreateOptions;
  readonly filesId: string | undefined;
}

export async function provide(parts: ProviderParts, needs: Needs, signal: AbortSignal): Promise<Provided> {
  const { secrets } = needs;
  const secretOf = (name: string): Buffer => Buffer.from(secrets[name] ?? '', 'base64');
  const settings = needs.settings.gpus ? await addGpus(parts, needs, signal) : needs.settings;
  const env = Object.entries(settings.env).map(([name, value]): [string, string] => [
    name,
    typeof value === 'string' ? value : secretText(value.secret, secretOf(value.secret)),
  ]);
  requireDevices(settings);
  if (settings.logging?.driver === 'gcplogs') await parts.checkCloudLogging(needs.config, signal);
  await mountDisks(settings.volumes);
  signal.throwIfAborted();
  const written = settings.files && (await parts.files.write(settings.files, secretOf));
  const spec = toContainerSpec(needs.image, settings, Object.fromEntries(env), written?.sources, needs.placement);
  return { spec, filesId: written?.id };
}

export async function readSecrets(
  { readSecret }: ProviderParts,
  { release, config, earlierSecrets = {} }: Preparation,
  signal: AbortSignal,
): Promise<Secrets> {
  const read = async (name: string): Promise<[string, string]> => {
    try {
      return [name, (await readSecret(name, config, signal)).toString('base64')];
    } catch (error) {
      const earlier = isOutageReason(toFailure(error).reason) ? earlierSecrets[name] : undefined;
      if (earlier === undefined) throw error;
      return [name, earlier];
    }
  };
  const names = new Set(containersOf(release).flatMap(({ settings }) => secretsOf(settings)));
  return Object.fromEntries(await Promise.all([...names].map(read)));
}

async function addGpus({ docker, log }: ProviderParts, needs: Needs, signal: AbortSignal): Promise<ContainerSettings> {
  const { Config: own } = await docker.call('inspect the image', (client) => client.getImage(needs.image).inspect());
  const imagePath = own.Env?.find((item) => item.startsWith('LD_LIBRARY_PATH='))?.replace(/^[^=]*=/, '');
  return (await import('./gpus.ts')).withGpus(needs.settings, imagePath, log, signal);
}

/** Docker looks for a device only at the start, when the old container is gone already. */
function requireDevices({ devices = [] }: ContainerSettings): void {
  const missing = devices.map(parseDevice).find(({ hostPath }) => !holdsDevice(hostPath));
  if (missing === undefined) return;
  throw new Failure('create-failed', `This VM has no device ${quote(missing.hostPath)}.`, {
    remedy: 'Correct container.devices, or give the VM that device.',
  });
}

/** Docker also takes a folder of devices, such as /dev/dri. */
function holdsDevice(path: string): boolean {
  const node = statSync(path, { throwIfNoEntry: false });
  const nodes = node?.isDirectory() ? readdirSync(path, { withFileTypes: true, recursive: true }) : [node];
  return nodes.some((each) => each?.isCharacterDevice() || each?.isBlockDevice());
}
