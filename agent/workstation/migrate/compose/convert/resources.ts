/** What a service may use and do: limits, devices, privileges and logs. */
import { quote } from '../../../../base/text.ts';
import { withSecretsListed } from './environment.ts';
import type { Service, Settings } from './service.ts';
import { durationMs, toDuration, toSize } from './units.ts';

/** Linux's default for `fs.nr_open`. */
const MOST_OPEN_FILES = 1_048_576;
const DOCKER_CPU_PERIOD = 100_000;
const LONGEST_STOP_MS = 3_600_000;

export function convertPrivileges(service: Service): Settings {
  const { privileged, read_only, cap_add, cap_drop, security_opt = [] } = service.spec;
  const isAboutSetuid = (option: string): boolean => option.startsWith('no-new-privileges');
  const allowsSetuid = !security_opt.some((option) => /^no-new-privileges(?:[:=](?:true|1))?$/.test(option));
  if (allowsSetuid)
    service.note(
      [],
      'allowPrivilegeEscalation keeps setuid programs such as sudo working. Remove it if the image has no use for them.',
    );
  for (const option of security_opt.filter((each) => !isAboutSetuid(each)))
    service.warn('security_opt', `${quote(option)} is left out, and Docker's default applies.`);
  const add = service.checked('cap_add', 'capabilities', cap_add?.length ? { add: cap_add } : undefined);
  const drop = service.checked('cap_drop', 'capabilities', cap_drop?.length ? { drop: cap_drop } : undefined);
  return {
    privileged,
    allowPrivilegeEscalation: allowsSetuid,
    capabilities: { ...add, ...drop },
    readOnlyRoot: read_only,
  };
}

export function convertDevices(service: Service): Settings {
  const { devices = [], gpus, runtime = 'runc', deploy } = service.spec;
  if (/runsc|gvisor|kata/.test(runtime))
    throw service.refusal('runtime', 'bootgate would run it outside this sandbox. If it may, remove the setting.');
  if (!['runc', 'nvidia'].includes(runtime)) service.warn('runtime', `left out: runc runs it, not ${quote(runtime)}.`);
  const all = devices.map((device) =>
    typeof device === 'string' ? device : [device.source, device.target, device.permissions].filter(Boolean).join(':'),
  );
  const isGpu = (device: string): boolean => device.startsWith('nvidia.com/gpu');
  const requests = (deploy?.resources?.reservations?.devices ?? []).filter(
    ({ driver, capabilities = [], device_ids }) => {
      if (driver === 'nvidia' || capabilities.includes('gpu') || device_ids?.some(isGpu)) return true;
      service.warn('deploy', 'a reserved device that is no GPU is left out. Name it in devices.');
      return false;
    },
  );
  const hasGpus = Boolean(gpus?.length) || runtime === 'nvidia' || requests.length > 0 || all.some(isGpu);
  if (hasGpus) service.note('gpus', "it gets every GPU of the VM, with COS's NVIDIA driver.");
  return {
    devices: all.flatMap((device) => (isGpu(device) ? [] : (service.checked('devices', 'devices', [device]) ?? []))),
    gpus: hasGpus ? 'all' : undefined,
  };
}

export function convertLimits(service: Service): Settings {
  const { deploy, mem_limit, cpus, cpu_quota = 0, cpu_period, shm_size, logging } = service.spec;
  const limits = deploy?.resources?.limits;
  const share = limits?.cpus ?? cpus ?? String(Math.max(cpu_quota, 0) / (cpu_period || DOCKER_CPU_PERIOD));
  const options = Object.entries(logging?.options ?? {}).map(([name, value]): [string, string] => [name, value ?? '']);
  const log = logging && {
    driver: logging.driver ?? 'json-file',
    ...(options.length > 0 && { options: withSecretsListed(service, 'logging', options) }),
  };
  return {
    memory: service.checked(limits?.memory ? 'deploy' : 'mem_limit', 'memory', toSize(limits?.memory ?? mem_limit)),
    cpus: service.checked(limits?.cpus ? 'deploy' : 'cpus', 'cpus', Number(share) === 0 ? undefined : Number(share)),
    shmSize: service.checked('shm_size', 'shmSize', toSize(shm_size)),
    ulimits: service.checked('ulimits', 'ulimits', ulimitsOf(service)),
    logging: service.checked('logging', 'logging', log),
    stopTimeout: stopTimeoutOf(service),
  };
}

function ulimitsOf(service: Service): Record<string, unknown> {
  const entries = Object.entries(service.spec.ulimits ?? {}).map(([name, limit]): [string, unknown] => {
    const toNumber = (text: string): number => {
      if (name !== 'nofile' || text !== '-1') return text === '' ? Number.NaN : Number(text);
      service.note('ulimits', `Linux always limits open files, so nofile is ${MOST_OPEN_FILES}.`);
      return MOST_OPEN_FILES;
    };
    return [
      name,
      typeof limit === 'string' ? toNumber(limit) : { soft: toNumber(limit.soft), hard: toNumber(limit.hard) },
    ];
  });
  return Object.fromEntries(entries);
}

function stopTimeoutOf(service: Service): string | undefined {
  const written = service.spec.stop_grace_period;
  if (written === undefined) return undefined;
  const ms = durationMs(written);
  if (Number.isNaN(ms)) return service.reject('stop_grace_period', 'expected a duration with a unit, as in 30s.');
  if (ms > LONGEST_STOP_MS) service.note('stop_grace_period', 'it is now an hour, the longest that is allowed.');
  return toDuration(Math.min(ms, LONGEST_STOP_MS));
}
