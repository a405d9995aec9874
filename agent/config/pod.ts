/** A set of containers as the request to create a Pod, for policies and webhooks that were written for Kubernetes. */
import { posix } from 'node:path';
import { formatReference, parsePinnedImage } from '../base/image-names/reference.ts';
import { toMs } from '../base/input/duration.ts';
import type { AdmissionReview } from '../trust/policy/evidence.ts';
import type { Policy } from '../trust/policy/model.ts';
import { toBytes } from './container-fields.ts';
import type { ContainerSettings, Volume } from './container.ts';
import { containersOf, mainContainer, type Container, type ContainerSet } from './containers.ts';
import { parseDevice } from './devices.ts';
import type { HealthCheck } from './health-check.ts';
import { parsePort } from './ports.ts';

type Fields = Readonly<Record<string, unknown>>;

interface Mount {
  readonly name: string;
  readonly mountPath: string;
  readonly readOnly: boolean;
  readonly source: Fields;
}

const RESTART_POLICIES = { always: 'Always', 'on-failure': 'OnFailure', never: 'Never' };

/** Every image must be pinned. As in Kubernetes' JSON, what is empty is left out: to Rego an empty map is not absent. */
export function toAdmissionReview(set: ContainerSet, { scope, breakGlass }: Policy): AdmissionReview {
  // Break-glass lets its digest past every check, so it must not have the other containers denied.
  const all = containersOf(set).filter(({ image }) => parsePinnedImage(image).digest !== breakGlass?.digest);
  const { name, settings: main } = mainContainer(set);
  const { namespace = 'default', serviceAccount = 'default' } = scope ?? {};
  const labels = all.toReversed().flatMap(({ settings }) => Object.entries(settings.labels ?? {}));
  const hosts = all.flatMap(({ settings }) => Object.entries(settings.extraHosts ?? {}));
  const spec = {
    // One that runs first is no init container here, or a policy that reads only `containers` would miss it.
    containers: all.map(toContainer),
    volumes: unlessEmpty(all.flatMap(mountsOf).map((mount) => ({ name: mount.name, ...mount.source }))),
    hostNetwork: all.some(({ settings }) => settings.network === 'host') || undefined,
    hostAliases: unlessEmpty(hosts.map(([host, ip]) => ({ ip, hostnames: [host] }))),
    restartPolicy: RESTART_POLICIES[main.restart],
    terminationGracePeriodSeconds: toSeconds(main.stopTimeout),
    serviceAccountName: serviceAccount,
    securityContext: {},
  };
  const metadata = { name, namespace, labels: unlessEmpty(Object.fromEntries(labels)) };
  const kind = { group: '', version: 'v1', kind: 'Pod' };
  const resource = { group: '', version: 'v1', resource: 'pods' };
  return {
    apiVersion: 'admission.k8s.io/v1',
    kind: 'AdmissionReview',
    request: {
      uid: '00000000-0000-0000-0000-000000000000',
      kind,
      requestKind: kind,
      resource,
      requestResource: resource,
      name,
      namespace,
      operation: 'CREATE',
      object: { apiVersion: 'v1', kind: 'Pod', metadata, spec },
      oldObject: null,
      dryRun: false,
      options: { apiVersion: 'meta.k8s.io/v1', kind: 'CreateOptions' },
    },
  };
}

function toContainer(container: Container): Fields {
  const { name, image, settings } = container;
  const { healthCheck } = settings;
  const limits = unlessEmpty(toLimits(settings));
  const env = Object.entries(settings.env).map(([key, value]) =>
    typeof value === 'string'
      ? { name: key, value }
      : { name: key, valueFrom: { secretKeyRef: { name: value.secret, key } } },
  );
  return {
    name,
    image: formatReference(parsePinnedImage(image)),
    imagePullPolicy: 'IfNotPresent',
    command: unlessEmpty(settings.command),
    args: unlessEmpty(settings.args),
    workingDir: settings.workdir,
    env: unlessEmpty(env),
    ports: unlessEmpty(settings.ports.flatMap(toPorts)),
    // The API server fills in the requests from the limits before any policy sees the Pod.
    resources: { limits, requests: limits },
    volumeMounts: unlessEmpty(mountsOf(container).map(({ source: _source, ...mount }) => mount)),
    readinessProbe: healthCheck && toProbe(healthCheck),
    livenessProbe: healthCheck?.restartAfter && toProbe(healthCheck),
    securityContext: toSecurityContext(settings),
    stdin: settings.stdin || undefined,
    tty: settings.tty || undefined,
  };
}

function toSecurityContext(settings: ContainerSettings): Fields {
  const { privileged, capabilities, user = '' } = settings;
  // What any other name stands for is known only to the image.
  const [runAsUser, runAsGroup] = user
    .split(':')
    .map((id) => (id === 'root' ? 0 : /^\d+$/.test(id) ? Number(id) : undefined));
  const spelt = (names: readonly string[]): string[] | undefined =>
    unlessEmpty(names.map((each) => each.toUpperCase().replace(/^CAP_/, '')));
  const [add, drop] = [spelt(capabilities.add), spelt(capabilities.drop)];
  return {
    privileged,
    allowPrivilegeEscalation: privileged || settings.allowPrivilegeEscalation,
    readOnlyRootFilesystem: settings.readOnlyRoot,
    capabilities: (add ?? drop) && { add, drop },
    runAsUser,
    runAsGroup,
    runAsNonRoot: runAsUser === undefined ? undefined : runAsUser !== 0,
    seccompProfile: { type: privileged ? 'Unconfined' : 'RuntimeDefault' },
  };
}

function toLimits({ memory, cpus, gpus }: ContainerSettings): Fields {
  const bytes = memory === undefined ? 0 : toBytes(memory);
  const power = [3, 2, 1].find((each) => bytes % 1024 ** each === 0) ?? 0;
  return {
    ...(bytes > 0 && { memory: `${bytes / 1024 ** power}${['', 'Ki', 'Mi', 'Gi'][power]}` }),
    ...(cpus !== undefined && { cpu: Number.isInteger(cpus) ? String(cpus) : `${Math.round(cpus * 1000)}m` }),
    ...(gpus !== undefined && { 'nvidia.com/gpu': '1' }),
  };
}

function toPorts(text: string): Fields[] {
  const { address, hostPort, containerPort, count, protocol } = parsePort(text);
  return Array.from({ length: count }, (_each, offset) => ({
    containerPort: containerPort + offset,
    hostPort: hostPort + offset,
    hostIP: address,
    protocol: protocol.toUpperCase(),
  }));
}

function toProbe({ http, tcp, command, interval, timeout, startPeriod }: HealthCheck): Fields {
  return {
    httpGet: http,
    tcpSocket: tcp,
    exec: command && { command },
    periodSeconds: toSeconds(interval),
    timeoutSeconds: toSeconds(timeout),
    initialDelaySeconds: toSeconds(startPeriod),
  };
}

/** A device is a path of the host too, and a rule against those should see it. */
function mountsOf({ name, settings: { volumes, devices = [], files = {} } }: Container): Mount[] {
  const mounts = [
    ...volumes.map((volume) => ({ mountPath: volume.mountPath, readOnly: volume.readOnly, source: sourceOf(volume) })),
    ...devices.map(parseDevice).map(({ hostPath, containerPath, permissions }) => ({
      mountPath: containerPath,
      readOnly: !permissions.includes('w'),
      source: { hostPath: { path: cleaned(hostPath) } },
    })),
    ...Object.entries(files).map(([mountPath, { secret }]) => ({
      mountPath,
      readOnly: true,
      source: secret ? { secret: { secretName: secret } } : { configMap: { name: posix.basename(mountPath) } },
    })),
  ];
  return mounts.map((mount, index) => ({ ...mount, name: `${name}-${index}`, mountPath: cleaned(mount.mountPath) }));
}

function sourceOf({ name, hostPath, tmpfs, disk }: Volume): Fields {
  if (hostPath !== undefined) return { hostPath: { path: cleaned(hostPath) } };
  if (tmpfs) return { emptyDir: { medium: 'Memory', sizeLimit: tmpfs.size && String(toBytes(tmpfs.size)) } };
  if (disk) return { gcePersistentDisk: { pdName: disk.deviceName, partition: disk.partition, fsType: 'ext4' } };
  return { persistentVolumeClaim: { claimName: name } };
}

/** As Docker reads it, so that "/data/../etc" does not pass for a path under /data. */
function cleaned(path: string): string {
  return posix.resolve('/', path);
}

function toSeconds(duration: string | undefined): number | undefined {
  return duration === undefined ? undefined : Math.ceil(toMs(duration) / 1000);
}

function unlessEmpty<Value extends object>(value: Value): Value | undefined {
  return Object.keys(value).length > 0 ? value : undefined;
}
