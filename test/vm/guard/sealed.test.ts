import { expect, it } from 'vitest';
import { container } from '../../../agent/config/container.ts';
import { toContainerSpec } from '../../../agent/vm/host/container-spec.ts';
import { request, rig, SIGNED, UNSIGNED } from './rig.ts';

const CREATE = 'POST /containers/create';
const settings = container.parse({
  command: ['/server'],
  args: ['--port', '80'],
  user: '2000',
  ports: ['80:80'],
  volumes: [{ hostPath: '/var/data', mountPath: '/data', readOnly: true }],
  capabilities: { add: ['NET_ADMIN', 'SYS_TIME'] },
});
const workload = toContainerSpec(SIGNED, settings, { MODE: 'prod', REGION: 'eu' });

const sealedRig = (allowOverride: string[] = []) =>
  rig({ sealed: { load: async () => [{ workload, allowOverride }], vetted: new Set() } });
const create = (fields, allowOverride?: string[]) => sealedRig(allowOverride).ask(CREATE, { Image: SIGNED, ...fields });

it.each([
  {},
  workload,
  { Env: ['REGION=eu'], HostConfig: { CapAdd: ['SYS_TIME'], Memory: 1, AutoRemove: true, NetworkMode: 'none' } },
  { Entrypoint: null, Volumes: {}, HostConfig: { MaskedPaths: null, LogConfig: { Type: '', Config: {} }, Dns: [] } },
  { NetworkingConfig: { EndpointsConfig: { default: { IPAMConfig: null, Aliases: null, MacAddress: '' } } } },
])("Docker's defaults and the workload's own settings are allowed: %j", async (fields) => {
  expect(await create(fields)).toBe('allowed');
});

const BEYOND: [string, object][] = [
  ['command', { Entrypoint: 'sh' }],
  ['command', { entrypoint: [] }],
  ['command', { Healthcheck: { Test: ['CMD', 'id'] } }],
  ['workdir', { WorkingDir: '/data' }],
  ['args', { Cmd: ['--port'] }],
  ['env', { Env: ['MODE=prod', 'LD_PRELOAD=/data/x.so'] }],
  ['env', { Env: ['MODE'] }],
  ['user', { User: '0' }],
  ['stdin', { OpenStdin: true }],
  ['volumes', { HostConfig: { Binds: ['/var/data:/data'] } }],
  ['volumes', { HostConfig: { Mounts: [{ Type: 'bind', Source: '/', Target: '/host' }] } }],
  ['volumes', { HostConfig: { Tmpfs: { '/etc': '' } } }],
  ['volumes', { HostConfig: { VolumesFrom: ['good'] } }],
  ['volumes', { Binds: ['/:/host'] }],
  ['ports', { HostConfig: { PortBindings: { '80/tcp': [{ HostIp: '', HostPort: '22' }] } } }],
  ['network', { HostConfig: { NetworkMode: 'container:bootgate-workload' } }],
  ['network', { NetworkingConfig: { EndpointsConfig: { host: {} } } }],
  ['capabilities.add', { HostConfig: { CapAdd: 'ALL' } }],
  ['privileged', { hostconfig: { PRIVILEGED: true } }],
  ['privileged', { Privileged: true }],
  ['privileged', { HostConfig: { MaskedPaths: [] } }],
  ['privileged', { HostConfig: { SecurityOpt: ['no-new-privileges', 'seccomp=unconfined'] } }],
  ['logging', { HostConfig: { LogConfig: { Type: 'syslog' } } }],
  ['devices', { HostConfig: { Devices: [{ PathOnHost: '/dev/sda' }] } }],
  ['privileged', { HostConfig: { FromALaterDocker: 1 } }],
];

it.each(BEYOND)('container.%s governs %j', async (setting, fields) => {
  expect(await create(fields, ['ssh', 'container.restart'])).toMatch(
    new RegExp(`\\(container.${setting}\\).*\\(guard-sealed\\)$`),
  );
  expect(await create(fields, [`container.${setting}`])).toBe('allowed');
  expect(await create(fields, ['container'])).toBe('allowed');
});

it.each([
  ['container.command', { WorkingDir: '/data' }],
  ['container.privileged', { HostConfig: { Devices: [{ PathOnHost: '/dev/sda' }], ShmSize: 1 } }],
])('%s also opens %j', async (setting, fields) => {
  expect(await create(fields, [setting])).toBe('allowed');
});

// The client of Docker 28 and later sends the CAP_ form, whatever was typed.
it.each([
  [{ capabilities: { add: ['NET_ADMIN'] } }, ['CAP_NET_ADMIN', 'net_admin', 'Cap_Net_Admin'], true],
  [{ capabilities: { add: ['cap_net_admin'] } }, 'NET_ADMIN', true],
  [{ capabilities: { add: ['all'] } }, ['CAP_SYS_TIME', 'ALL'], true],
  [{ privileged: true }, ['CAP_SYS_TIME'], true],
  [{}, ['CAP_NET_BIND_SERVICE', 'chown'], true],
  [{ capabilities: { add: ['NET_ADMIN'] } }, ['CAP_NET_ADMIN', 'CAP_SYS_ADMIN'], false],
  [{ capabilities: { add: ['NET_ADMIN'] } }, ['all'], false],
  [{ capabilities: { add: ['NET_ADMIN'] } }, [['NET_ADMIN']], false],
])('beside a workload with %j, adding the capabilities %j is allowed: %s', async (own, CapAdd, isAllowed) => {
  const seal = { workload: toContainerSpec(SIGNED, container.parse(own), {}), allowOverride: [] };
  const { ask } = rig({ sealed: { load: async () => [seal], vetted: new Set() } });
  expect(await ask(CREATE, { Image: SIGNED, HostConfig: { CapAdd } })).toMatch(
    isAllowed ? /^allowed$/ : /container.capabilities.add.*guard-sealed/,
  );
});

it('opening the volumes opens no unsigned image', async () => {
  const Mounts = [{ Type: 'image', Source: UNSIGNED, Target: '/m' }];
  expect(await create({ HostConfig: { Mounts } }, ['container.volumes'])).toContain('guard-denied');
});

it('one variable can be opened alone', async () => {
  expect(await create({ Env: ['LEVEL=a=b', 'MODE=prod'] }, ['container.env.LEVEL'])).toBe('allowed');
  expect(await create({ Env: ['LEVELS=1'] }, ['container.env.LEVEL'])).toContain('guard-sealed');
});

it('the policy still applies, and networks and volumes stay as they are', async () => {
  expect(await create({ Image: UNSIGNED }, ['container'])).toContain('guard-denied');
  expect(await sealedRig().ask('POST /networks/host/connect')).toContain('guard-sealed');
});

it('only a container that the guard saw created may start', async () => {
  const { guard, ask } = sealedRig();
  const reply = Buffer.from('{"Id":"good-id"}');
  guard.noteCreated(request('POST /networks/create'), reply);
  expect(await ask('POST /containers/good/start')).toContain('guard-sealed');
  guard.noteCreated(request(CREATE), reply);
  expect(await ask('POST /containers/good/start')).toBe('allowed');
});
