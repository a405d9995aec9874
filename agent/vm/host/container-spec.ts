/** A container as the body of Docker's create call. Users' text goes in as JSON values, and nowhere else. */
import type Docker from 'dockerode';
import { toMs } from '../../base/input/duration.ts';
import { HOST } from '../../base/limits.ts';
import { toBytes } from '../../config/container-fields.ts';
import type { ContainerSettings, Volume } from '../../config/container.ts';
import { MAIN } from '../../config/containers.ts';
import { parseDevice } from '../../config/devices.ts';
import type { HealthCheck } from '../../config/health-check.ts';
import { parsePort } from '../../config/ports.ts';
import type { Created } from '../gate/host-interface.ts';
import { mountPointOf } from './disks.ts';
import { PRIVATE_NETWORK } from './network/private-network.ts';

export const WORKLOAD_LABEL = 'bootgate.workload';

export type Placement = Pick<Created, 'name' | 'address' | 'isForwarded'>;

/** `env` has the values of secrets filled in. `files` has each file's place on the host, by its path in the container. */
export function toContainerSpec(
  pinnedName: string,
  settings: ContainerSettings,
  env: Readonly<Record<string, string>>,
  files?: Readonly<Record<string, string>>,
  { name, address, isForwarded = false }: Placement = { name: MAIN },
): Docker.ContainerCreateOptions {
  const bindings = settings.network === 'bridge' ? toPortBindings(settings.ports, isForwarded) : {};
  const endpoint = { IPAMConfig: { IPv4Address: address }, Aliases: [name, ...(settings.aliases ?? [])] };
  // There, blockMetadata goes by address, and with raw sockets a container could take its neighbour's.
  const mustKeepAddress = address !== undefined && settings.blockMetadata;
  const memory = settings.memory === undefined ? undefined : toBytes(settings.memory);
  return {
    Image: pinnedName,
    Labels: { ...settings.labels, [WORKLOAD_LABEL]: 'true' },
    ...(settings.command.length > 0 && { Entrypoint: settings.command }),
    ...(settings.args.length > 0 && { Cmd: settings.args }),
    Env: Object.entries(env).map((entry) => entry.join('=')),
    User: settings.user,
    WorkingDir: settings.workdir,
    Healthcheck: settings.healthCheck && toDockerCheck(settings.healthCheck),
    Tty: settings.tty,
    OpenStdin: settings.stdin,
    StopTimeout: Math.ceil(toMs(settings.stopTimeout) / 1000),
    ExposedPorts: Object.fromEntries(Object.keys(bindings).map((port) => [port, {}])),
    NetworkingConfig: address === undefined ? undefined : { EndpointsConfig: { [PRIVATE_NETWORK]: endpoint } },
    HostConfig: {
      // With any other policy, dockerd would revive the container at boot, before any check.
      RestartPolicy: { Name: 'no' },
      LogConfig: toLogConfig(settings),
      NetworkMode: address === undefined ? settings.network : PRIVATE_NETWORK,
      PortBindings: bindings,
      Binds: settings.volumes.flatMap(toBind),
      Tmpfs: Object.fromEntries(settings.volumes.flatMap(toTmpfs)),
      Mounts:
        files && Object.entries(files).map(([Target, Source]) => ({ Type: 'bind', Source, Target, ReadOnly: true })),
      Devices: settings.devices?.map(toDevice),
      ExtraHosts: settings.extraHosts && Object.entries(settings.extraHosts).map((entry) => entry.join(':')),
      Init: settings.init,
      ShmSize: settings.shmSize === undefined ? undefined : toBytes(settings.shmSize),
      Ulimits: settings.ulimits && Object.entries(settings.ulimits).map(toUlimit),
      Privileged: settings.privileged,
      SecurityOpt: settings.allowPrivilegeEscalation ? [] : ['no-new-privileges'],
      CapAdd: settings.capabilities.add,
      CapDrop: [...settings.capabilities.drop, ...(mustKeepAddress ? ['NET_RAW'] : [])],
      ReadonlyRootfs: settings.readOnlyRoot,
      Memory: memory,
      NanoCpus: settings.cpus === undefined ? undefined : Math.round(settings.cpus * 1e9),
    },
  };
}

/** Docker would let the files of its default driver fill the disk. */
function toLogConfig({ logging = { driver: 'json-file' } }: ContainerSettings): Docker.HostConfig['LogConfig'] {
  const rotation = { 'max-size': HOST.containerLogSize, 'max-file': String(HOST.containerLogFiles) };
  return { Type: logging.driver, Config: { ...(logging.driver === 'json-file' && rotation), ...logging.options } };
}

/** For the checks that Docker runs. It takes what is left out from the image. */
function toDockerCheck({
  command,
  image,
  interval,
  timeout,
  startPeriod,
}: HealthCheck): Docker.HealthConfig | undefined {
  const times = { Interval: toNs(interval), Timeout: toNs(timeout), StartPeriod: toNs(startPeriod) };
  if (command) return { ...times, Test: ['CMD', ...command], Interval: times.Interval ?? HOST.commandCheckMs * 1e6 };
  return image && (interval ?? timeout ?? startPeriod) !== undefined ? times : undefined;
}

function toNs(duration: string | undefined): number | undefined {
  return duration === undefined ? undefined : Math.round(toMs(duration) * 1e6);
}

function toDevice(text: string): Docker.DeviceMapping {
  const { hostPath, containerPath, permissions } = parseDevice(text);
  return { PathOnHost: hostPath, PathInContainer: containerPath, CgroupPermissions: permissions };
}

function toUlimit([Name, limit]: [string, number | { soft: number; hard: number }]): Docker.Ulimit {
  return typeof limit === 'number' ? { Name, Soft: limit, Hard: limit } : { Name, Soft: limit.soft, Hard: limit.hard };
}

/** A port that bootgate forwards is still published, on a spare loopback port, or Docker's filter would drop its packets. */
function toPortBindings(ports: readonly string[], isForwarded: boolean): Record<string, Docker.PortBinding[]> {
  const bindings: Record<string, Docker.PortBinding[]> = {};
  for (const { address, hostPort, containerPort, count, protocol } of ports.map(parsePort)) {
    for (let offset = 0; offset < count; offset++) {
      const binding = isForwarded
        ? { HostIp: '127.0.0.1', HostPort: '' }
        : { HostIp: address ?? '', HostPort: String(hostPort + offset) };
      const others = (bindings[`${containerPort + offset}/${protocol}`] ??= []);
      if (!others.some((other) => other.HostIp === binding.HostIp && other.HostPort === binding.HostPort))
        others.push(binding);
    }
  }
  return bindings;
}

/** The schema allows no ":" in either path. */
function toBind({ name, hostPath, disk, mountPath, readOnly }: Volume): string[] {
  const source = disk ? mountPointOf(disk) : (name ?? hostPath);
  return source === undefined ? [] : [`${source}:${mountPath}${readOnly ? ':ro' : ''}`];
}

/** Docker would mount it noexec, which konlet did not. */
function toTmpfs({ tmpfs, mountPath, readOnly }: Volume): [string, string][] {
  if (tmpfs === undefined) return [];
  const size = tmpfs.size === undefined ? [] : [`size=${toBytes(tmpfs.size)}`];
  return [[mountPath, [readOnly ? 'ro' : 'rw', 'exec', 'mode=1777', ...size].join(',')]];
}
