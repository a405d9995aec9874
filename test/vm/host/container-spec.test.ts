import { expect, test } from 'vitest';
import { container } from '../../../agent/config/container.ts';
import { toContainerSpec } from '../../../agent/vm/host/container-spec.ts';

const specOf = (settings, env = {}) => toContainerSpec('app@sha256:a', container.parse(settings), env);

test("by default the image's own command runs, unprivileged, and dockerd never revives it", () => {
  const spec = specOf({});
  expect(Object.keys(spec).filter((key) => ['Entrypoint', 'Cmd'].includes(key))).toEqual([]);
  expect(spec.HostConfig).toMatchObject({
    RestartPolicy: { Name: 'no' },
    NetworkMode: 'bridge',
    Privileged: false,
    SecurityOpt: ['no-new-privileges'],
    Binds: [],
    Memory: undefined,
    NanoCpus: undefined,
  });
});

test('text is passed as it is', () => {
  expect(specOf({ command: ['a b'], args: ['$(c)', ''] }, { D: 'e=f\n"g"', EMPTY: '' })).toMatchObject({
    Entrypoint: ['a b'],
    Cmd: ['$(c)', ''],
    Env: ['D=e=f\n"g"', 'EMPTY='],
  });
});

test.each([
  [{ memory: '512m' }, { Memory: 536_870_912 }],
  [{ memory: '1.5GiB' }, { Memory: 1_610_612_736 }],
  [{ memory: '6144K' }, { Memory: 6_291_456 }],
  [{ cpus: 1.1 }, { NanoCpus: 1_100_000_000 }],
  [{ cpus: '0.5' }, { NanoCpus: 500_000_000 }],
])('the limit %j', (settings, expected) => {
  expect(specOf(settings).HostConfig).toMatchObject(expected);
});

test.each([{ memory: '0m' }, { memory: '0.0g' }, { volumes: [{ mountPath: '/t', tmpfs: { size: '0k' } }] }])(
  'a size of zero, which would mean no limit, is refused: %j',
  (settings) => expect(() => specOf(settings)).toThrow('above zero'),
);

// Not on the disposable host: a machine that lacks even one capability cannot start such a container.
test('a privileged container', () => {
  expect(specOf({ privileged: true }).HostConfig.Privileged).toBe(true);
});

test('a stop timeout is rounded up to seconds', () => {
  expect(specOf({ stopTimeout: '1200ms' }).StopTimeout).toBe(2);
});

test('ports are published once each, ranges one by one, and not at all on the host network', () => {
  const spec = specOf({ ports: ['80', '80:80', '[::1]:81:80', '9000-9001:53-54/udp'] });
  expect(spec.HostConfig.PortBindings).toEqual({
    '80/tcp': [
      { HostIp: '', HostPort: '80' },
      { HostIp: '::1', HostPort: '81' },
    ],
    '53/udp': [{ HostIp: '', HostPort: '9000' }],
    '54/udp': [{ HostIp: '', HostPort: '9001' }],
  });
  expect(Object.keys(spec.ExposedPorts)).toEqual(['80/tcp', '53/udp', '54/udp']);
  expect(specOf({ network: 'host', ports: ['80'] }).HostConfig.PortBindings).toEqual({});
});

test('each kind of volume', () => {
  const { Binds, Tmpfs } = specOf({
    volumes: [
      { mountPath: '/a', hostPath: '/var/a, b', readOnly: true },
      { mountPath: '/b', disk: { deviceName: 'data', partition: 2 } },
      { mountPath: '/c', tmpfs: { size: '1k' } },
    ],
  }).HostConfig;
  expect(Binds).toEqual(['/var/a, b:/a:ro', '/mnt/disks/bootgate/data-part2:/b']);
  expect(Tmpfs).toEqual({ '/c': 'rw,exec,mode=1777,size=1024' });
});
