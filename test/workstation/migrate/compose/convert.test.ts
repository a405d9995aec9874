import { chmodSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadSettings } from '../../../../agent/config/load.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { IMAGE } from '../../../support/payload.ts';
import { folderWith, fromFile, fromService, migrated } from '../migrating.ts';

const load = (printed: string) =>
  loadSettings({ file: tempFile('config.yaml', `${printed}attestors: [projects/p/attestors/qa]\n`) });
const fromServices = (services: Record<string, object>, options = {}) => {
  const entries = Object.entries(services).map(([name, keys]) => [name, { image: 'app:1', ...keys }]);
  return fromFile({ services: Object.fromEntries(entries) }, {}, options);
};

it.each([
  [`command: 'a\\ b "c d" '''' $$E'`, { args: ['a b', 'c d', '', '$E'] }],
  ['entrypoint: /bin/sh -c, command: [a b, 1]', { command: ['/bin/sh', '-c'], args: ['a b', '1'] }],
  ['entrypoint: [], command: [a, b]', { command: ['a', 'b'] }],
  [
    'ports: [80:8080, "127.0.0.1:53:53/udp", "::1:1:2", 7-8:9-10]',
    { ports: ['80:8080', '127.0.0.1:53:53/udp', '[::1]:1:2', '7-8:9-10'] },
  ],
  ['ports: [{target: 53, published: "5", host_ip: 10.0.0.1, protocol: udp}]', { ports: ['10.0.0.1:5:53/udp'] }],
  ['network_mode: host, ports: [80:8080], expose: [53/udp]', { network: 'host', ports: ['8080', '53/udp'] }],
  [
    'user: 1000, working_dir: /a, init: yes, tty: "true", stdin_open: true',
    { user: '1000', workdir: '/a', init: true, tty: true, stdin: true },
  ],
  [
    'privileged: true, read_only: true, cap_add: [NET_RAW], cap_drop: [ALL]',
    { privileged: true, readOnlyRoot: true, capabilities: { add: ['NET_RAW'], drop: ['ALL'] } },
  ],
  ['mem_limit: 536870912, cpus: "0.50", shm_size: 2GB', { memory: '512m', cpus: 0.5, shmSize: '2g' }],
  ['deploy: {resources: {limits: {memory: 1.5G, cpus: 2}}}', { memory: '1.5g', cpus: 2 }],
  ['cpu_quota: 50000, mem_limit: 0', { cpus: 0.5 }],
  [
    'ulimits: {memlock: -1, nofile: {soft: 1, hard: -1}}',
    { ulimits: { memlock: -1, nofile: { soft: 1, hard: 1_048_576 } } },
  ],
  [
    'labels: [a=b, c], logging: {options: {max-file: 2}}',
    { labels: { a: 'b', c: '' }, logging: { driver: 'json-file', options: { 'max-file': '2' } } },
  ],
  ['extra_hosts: ["a:host-gateway", "b=[::1]", "c:::2"]', { extraHosts: { a: 'host-gateway', b: '::1', c: '::2' } }],
  ['extra_hosts: {a: 10.0.0.1}, stop_grace_period: 1m30s', { extraHosts: { a: '10.0.0.1' }, stopTimeout: '90s' }],
  ['devices: [/dev/a, {source: /dev/b, target: /dev/c, permissions: r}]', { devices: ['/dev/a', '/dev/b:/dev/c:r'] }],
  ['deploy: {resources: {reservations: {devices: [{capabilities: [gpu]}]}}}', { gpus: 'all' }],
  ['devices: [nvidia.com/gpu=all]', { gpus: 'all' }],
  ['runtime: nvidia', { gpus: 'all' }],
  ['security_opt: ["no-new-privileges:true"]', { allowPrivilegeEscalation: undefined }],
  ['restart: unless-stopped', { restart: 'always' }],
  ['restart: no', { restart: 'never' }],
  ['deploy: {restart_policy: {condition: any}}', { restart: 'always' }],
  [
    'healthcheck: {test: a | b, interval: 1m, timeout: 500ms, start_period: 9s}',
    { healthCheck: { command: ['/bin/sh', '-c', 'a | b'], interval: '1m', timeout: '500ms', startPeriod: '9s' } },
  ],
  [
    'healthcheck: {test: [CMD, a, b], interval: 10s, retries: 30}',
    { healthCheck: { command: ['a', 'b'], interval: '10s', startPeriod: '4m' } },
  ],
  ['healthcheck: {interval: 10ms}', { healthCheck: { image: true, interval: '1s' } }],
  ['healthcheck: {test: [NONE]}', {}],
  ['healthcheck: {test: a, disable: true}', {}],
  [
    'volumes: ["/var/a:/a/:ro", {type: bind, source: /var/b, target: /b}]',
    {
      volumes: [
        { hostPath: '/var/a', mountPath: '/a', readOnly: true },
        { hostPath: '/var/b', mountPath: '/b' },
      ],
    },
  ],
  [
    'volumes: [/a/b, {type: tmpfs, target: /c, tmpfs: {size: 2048}}], tmpfs: "/d:size=1m"',
    {
      volumes: [
        { name: 'web-a-b', mountPath: '/a/b' },
        { tmpfs: { size: '2k' }, mountPath: '/c' },
        { tmpfs: { size: '1m' }, mountPath: '/d' },
      ],
    },
  ],
])('converts %s', async (keys, expected) => {
  const { container, printed } = await fromService(keys);
  expect(container).toEqual({ restart: 'on-failure', allowPrivilegeEscalation: true, ...expected });
  await load(printed);
});

it.each([
  ['stop_signal: SIGINT', 'Warning: web.stop_signal: left out'],
  ['sysctls: [a=1]', 'Warning: web.sysctls: left out'],
  ['from_the_future: 1', 'web.from_the_future: left out'],
  ['deploy: {resources: {reservations: {memory: 1g}}}', 'web.deploy.resources.reservations.memory: left out'],
  ['deploy: {replicas: 3}', 'not 3 replicas'],
  ['volumes: ["/var/a:/a:ro,rshared"]', 'web.volumes[0].rshared: left out'],
  ['volumes: [{type: image, source: a, target: /a}]', 'none of the type "image"'],
  ['volumes: ["/var/run/docker.sock:/s"]', 'containers that nothing has checked'],
  ['volumes: ["/opt/a:/a"]', '"/opt/a" has to be on the VM'],
  ['tmpfs: ["/a:noexec,uid=5"]', '"noexec,uid=5" are left out'],
  ['security_opt: ["seccomp:a.json"]', 'Warning: web.security_opt: "seccomp:a.json" is left out'],
  ['ports: [80]', 'It is now always 80'],
  ['ports: ["9:9/sctp"]', 'only TCP and UDP'],
  ['network_mode: host, ports: ["127.0.0.1:80:80"]', 'firewall stays closed'],
  ['command: a && b', 'it ends at the first &'],
  ['environment: [A, "B C=1"]', /web.environment.A: left out[^]*the entry "B" is left out/],
  ['restart: "on-failure:3"', 'no limit to the number of attempts'],
  ['hostname: a', 'web.hostname'],
])('lists what becomes of %s', async (keys, words) => expect((await fromService(keys)).notes).toMatch(words));

it.each([
  ['network_mode: none', 'gives every container a network'],
  ['network_mode: "service:vpn"', 'would go around'],
  ['runtime: runsc', 'outside this sandbox'],
  ['ports: [70000]', 'line 2: web.ports'],
  ['restart: often', 'expected one of'],
  ['command: a "b', 'is not closed'],
  ['mem_limit: much', 'web.mem_limit: "much" is not a size'],
  ['volumes: ["a:b"]', 'not an absolute path'],
  ['secrets: [gone]', '"gone" is not defined'],
  ['depends_on: [gone]', 'no service "gone"'],
  ['healthcheck: {test: [a]}', 'starts with CMD'],
])('refuses %s', (keys, words) => expect(fromService(keys)).rejects.toThrow(words));

describe('images', () => {
  it.each([
    [IMAGE, undefined],
    ['web:1.2', true],
  ])('gives for %s what loads once an attestor is named', async (image, resolveTags) => {
    const result = await fromServices({ web: { image }, db: { image } });
    expect(result.resolveTags).toBe(resolveTags);
    expect((await load(result.printed)).config.containers?.['db']?.image).toBe(image);
  });

  it.each(['web', 'web:latest'])('warns that %s will be refused', async (image) => {
    const { printed, notes } = await fromServices({ web: { image } });
    expect(notes).toContain('Warning: web.image: this means the tag "latest"');
    await expect(load(printed)).rejects.toThrow('names a tag');
  });

  it.each([
    [{ image: undefined, build: '.' }, 'registry.invalid/web:missing', 'Warning: web.build: cannot be converted'],
    [{ build: { context: '.' } }, 'app:1', 'Warning: web.build: cannot be converted'],
    [{ image: 'web:${TAG}' }, 'registry.invalid/web:missing', '"web:" is incomplete'],
  ])('keeps the service with %j, and names what it lacks', async (web, image, words) =>
    expect(await fromServices({ web })).toMatchObject({ image, notes: expect.stringContaining(words) }),
  );
});

describe('several services', () => {
  it('makes a step only of what others wait to see finished', async () => {
    const depends_on = {
      prepare: { condition: 'service_completed_successfully' },
      db: { condition: 'service_healthy' },
      cache: { condition: 'service_started' },
    };
    const prepare = { restart: 'on-failure', healthcheck: { test: 'true' } };
    const { containers, printed } = await fromServices({
      web: { depends_on },
      prepare,
      db: {},
      cache: { restart: 'no' },
    });
    expect(containers).toMatchObject({
      web: { dependsOn: ['prepare', 'db', 'cache'], restart: 'on-failure' },
      prepare: { restart: 'never' },
      db: { restart: 'on-failure', healthCheck: { image: true } },
      cache: { restart: 'on-failure' },
    });
    expect(containers.prepare.healthCheck).toBeUndefined();
    await load(printed);
  });

  it('keeps every name that a service was reached by', async () => {
    const db = { container_name: 'sql', hostname: 'pg', networks: { default: { aliases: ['store', 'WEB'] } } };
    const { containers, notes, printed } = await fromServices({
      web: { links: ['my.db:linked'] },
      'my.db': db,
      Web: {},
    });
    expect(Object.keys(containers)).toEqual(['web', 'my-db', 'Web-2']);
    expect(containers['my-db'].aliases).toEqual(['my.db', 'sql', 'pg', 'store', 'linked']);
    expect([containers.web.dependsOn, notes]).toEqual([['my-db'], expect.stringContaining('not reached as "WEB"')]);
    await load(printed);
  });

  it('names those that a profile or zero replicas leave out', async () => {
    const services = { web: {}, db: {}, debug: { profiles: ['dev'] }, idle: { deploy: { replicas: 0 } } };
    const { containers, notes } = await fromServices(services);
    expect(Object.keys(containers)).toEqual(['web', 'db']);
    expect(notes).toMatch(/Warning: debug: left out.*"dev"[^]*Warning: idle: left out/);
    expect((await fromServices(services, { profiles: ['dev'] })).containers).toHaveProperty('debug');
  });

  it("gives a port that Docker chose no other's place", async () => {
    const { containers } = await fromServices({ a: { ports: ['80', '81'] }, b: { ports: ['80:8080'] } });
    expect([containers.a.ports, containers.b.ports]).toEqual([['81:81'], ['80:8080']]);
  });

  it('warns where networks kept services apart, or inside', async () => {
    const services = { a: { image: 'a:1', networks: ['front'] }, b: { image: 'b:1', networks: ['back'] } };
    const { notes } = await fromFile({ services, networks: { front: { external: true }, back: { internal: true } } });
    expect(notes).toContain('Warning: a.networks, b.networks: services that were kept apart');
    expect(notes).toContain('Warning: b.networks: an internal network');
    expect(notes).toContain('Warning: a.networks: it does not join the external network "front"');
  });

  it('shares the volumes of volumes_from', async () => {
    const { containers } = await fromServices({ a: { volumes: ['/data'] }, b: { volumes_from: ['a:ro'] } });
    expect(containers.b.volumes).toEqual([{ name: 'a-data', mountPath: '/data', readOnly: true }]);
  });

  it('refuses a cycle', () =>
    expect(fromServices({ a: { depends_on: ['b'] }, b: { depends_on: ['a'] } })).rejects.toThrow(
      'a waits for b waits for a',
    ));
});

describe('volumes and files', () => {
  it.each([
    ['volumes: {data: }', { name: 'data' }],
    ['volumes: {data: }\nname: shop', { name: 'shop_data' }],
    ['volumes: {data: {external: true}}\nname: shop', { name: 'data' }],
    ['volumes: {data: {name: kept}}', { name: 'kept' }],
    ['volumes: {data: {driver_opts: {type: none, o: bind, device: /mnt/a}}}', { hostPath: '/mnt/a' }],
  ])('names the volume of %j', async (rest, source) =>
    expect((await fromService('volumes: ["data:/d"]', rest)).container.volumes).toEqual([
      { ...source, mountPath: '/d' },
    ]),
  );

  it.each([
    ['./site', 'site'],
    ['$PWD/site', 'site'],
    ['./empty.json', 'empty.json'],
    ['./large', 'large'],
    ['./binary', 'binary'],
    ['~/a', '_home/a'],
    ['../../../../../../etc/hostname', /^(?:_parent\/)+etc\/hostname$/],
  ])('gives %s a place on the VM', async (source, place) => {
    const files = { 'site/a': 'a', 'empty.json': '', large: 'a'.repeat(40_000), binary: 'a\0' };
    const { container, notes } = await fromService(`volumes: ["${source}:/d"]`, '', files);
    expect(container.volumes[0].hostPath.replace(/^\/var\/lib\/compose\//, '')).toMatch(place);
    expect(notes).toContain(`is now "${container.volumes[0].hostPath}" on the VM`);
  });

  it('copies a small file in, but not through a link that leaves the folder', async () => {
    const web = { image: 'w:1', volumes: ['./a.conf:/a:ro', './run.sh:/run.sh', './link:/link'] };
    const folder = folderWith({ 'compose.yaml': { services: { web } }, 'a.conf': 'a $B\n', 'run.sh': 'true\n' });
    chmodSync(join(folder, 'run.sh'), 0o755);
    symlinkSync(tempFile('outside', 'private'), join(folder, 'link'));
    const { container } = await migrated([folder]);
    expect(container.files).toEqual({ '/a': { content: 'a $B\n' }, '/run.sh': { content: 'true\n', mode: '0555' } });
  });

  it('converts configs', async () => {
    const keys = 'configs: [a, {source: b, target: /etc/b, uid: "5", gid: "6", mode: 0440}, c]';
    const rest = 'configs: {a: {file: a.conf}, b: {content: "b $C"}, c: {environment: C}}';
    expect((await fromService(keys, rest, { 'a.conf': 'a', '.env': 'C=c' })).container.files).toEqual({
      '/a': { content: 'a' },
      '/etc/b': { content: 'b c', mode: '0440', owner: '5:6' },
      '/c': { content: 'c' },
    });
  });
});

describe('secrets', () => {
  it('are named in Secret Manager, and never printed', async () => {
    const keys = 'secrets: [db.pass, {source: b, target: other}, c], volumes: ["./tls.pem:/tls.pem", "./.env:/.env"]';
    const rest = 'secrets: {db.pass: {file: a}, b: {environment: B}, c: {external: true, name: kept}}';
    const files = { a: 'hunter2', '.env': 'B=hunter2', 'tls.pem': '-----BEGIN PRIVATE KEY-----\nhunter2' };
    const { container, printed, notes } = await fromService(keys, rest, files, { project: 'shop' });
    const secret = (id: string) => ({ secret: `projects/shop/secrets/${id}/versions/latest` });
    expect(container.files).toEqual({
      '/run/secrets/db.pass': secret('db-pass'),
      '/run/secrets/other': secret('b'),
      '/run/secrets/c': secret('kept'),
      '/tls.pem': secret('tls-pem'),
      '/.env': secret('env'),
    });
    expect(printed + notes).not.toContain('hunter2');
    expect(notes).toContain('gcloud secrets create db-pass');
  });

  it.each([
    ['environment: {DB_PASSWORD: hunter2}', 'web.environment.DB_PASSWORD'],
    ['environment: {URL: "postgres://a:hunter2@db"}', 'web.environment.URL'],
    ['env_file: vars', 'web.environment.API_KEY'],
    ['command: redis-server --requirepass hunter2', 'web.command'],
    ['command: serve $TOKEN', '${TOKEN}'],
    ['logging: {driver: splunk, options: {splunk-token: hunter2}}', 'web.logging.splunk-token'],
    ['volumes: ["./a.ini:/a.ini"]', 'web.volumes["./a.ini"]'],
  ])('in %s are printed only with a warning', async (keys, place) => {
    const files = { vars: 'API_KEY=hunter2', '.env': 'TOKEN=hunter2', 'a.ini': 'password = "hunter2"' };
    const { printed, notes } = await fromService(keys, '', files);
    expect([printed.includes('hunter2'), notes.includes('hunter2')]).toEqual([true, false]);
    expect(notes).toContain(`Warning: ${place}: this looks like a secret`);
  });

  it('are not seen in a path to one', async () => {
    const { notes } = await fromService('environment: {PASSWORD_FILE: /a, KEYCLOAK_URL: a, PASSWORD: ""}');
    expect(notes).not.toContain('looks like a secret');
  });
});
