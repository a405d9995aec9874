/** A release as the body of Docker's create call. Users' text goes in as JSON values, and nowhere else. */
import type Docker from 'dockerode';
import { toMs } from '../../base/input/duration.ts';
import { HOST } from '../../base/limits.ts';
import { toBytes, type ContainerSettings, type Volume } from '../../config/container.ts';
import { parsePort } from '../../config/ports.ts';
import { mountPointOf } from './disks.ts';

export const WORKLOAD_LABEL = 'bootgate.workload';

/** `env` has the values of secrets filled in. */
export function toContainerSpec(
  pinnedName: string,
  settings: ContainerSettings,
  env: Readonly<Record<string, string>>,
): Docker.ContainerCreateOptions {
  const bindings = settings.network === 'bridge' ? toPortBindings(settings.ports) : {};
  const memory = settings.memory === undefined ? undefined : toBytes(settings.memory);
  return {
    Image: pinnedName,
    Labels: { [WORKLOAD_LABEL]: 'true' },
    ...(settings.command.length > 0 && { Entrypoint: settings.command }),
    ...(settings.args.length > 0 && { Cmd: settings.args }),
    Env: Object.entries(env).map(([name, value]) => `${name}=${value}`),
    User: settings.user,
    Tty: settings.tty,
    OpenStdin: settings.stdin,
    StopTimeout: Math.ceil(toMs(settings.stopTimeout) / 1000),
    ExposedPorts: Object.fromEntries(Object.keys(bindings).map((port) => [port, {}])),
    HostConfig: {
      // With any other policy, dockerd would revive the container at boot, before any check.
      RestartPolicy: { Name: 'no' },
      LogConfig: {
        Type: 'json-file',
        Config: { 'max-size': HOST.containerLogSize, 'max-file': String(HOST.containerLogFiles) },
      },
      NetworkMode: settings.network,
      PortBindings: bindings,
      Binds: settings.volumes.flatMap(toBind),
      Tmpfs: Object.fromEntries(settings.volumes.flatMap(toTmpfs)),
      Privileged: settings.privileged,
      SecurityOpt: settings.allowPrivilegeEscalation ? [] : ['no-new-privileges'],
      CapAdd: settings.capabilities.add,
      CapDrop: settings.capabilities.drop,
      ReadonlyRootfs: settings.readOnlyRoot,
      Memory: memory,
      NanoCpus: settings.cpus === undefined ? undefined : Math.round(settings.cpus * 1e9),
    },
  };
}

function toPortBindings(ports: readonly string[]): Record<string, Docker.PortBinding[]> {
  const bindings: Record<string, Docker.PortBinding[]> = {};
  for (const { address, hostPort, containerPort, count, protocol } of ports.map(parsePort)) {
    for (let offset = 0; offset < count; offset++) {
      const binding = { HostIp: address ?? '', HostPort: String(hostPort + offset) };
      const others = (bindings[`${containerPort + offset}/${protocol}`] ??= []);
      if (!others.some((other) => other.HostIp === binding.HostIp && other.HostPort === binding.HostPort))
        others.push(binding);
    }
  }
  return bindings;
}

/** The schema allows no ":" in either path. */
function toBind({ hostPath, disk, mountPath, readOnly }: Volume): string[] {
  const source = disk ? mountPointOf(disk) : hostPath;
  return source === undefined ? [] : [`${source}:${mountPath}${readOnly ? ':ro' : ''}`];
}

/** Docker would mount it noexec, which konlet did not. */
function toTmpfs({ tmpfs, mountPath, readOnly }: Volume): [string, string][] {
  if (tmpfs === undefined) return [];
  const size = tmpfs.size === undefined ? [] : [`size=${toBytes(tmpfs.size)}`];
  return [[mountPath, [readOnly ? 'ro' : 'rw', 'exec', 'mode=1777', ...size].join(',')]];
}
