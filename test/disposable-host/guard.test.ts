import { expect } from 'vitest';
import { attest, createAttestor } from '../support/index.ts';
import { DockerTap, gatedWebServer, hostTest, hostTestOnEachStore, REGISTRY, waitFor } from './harness/index.ts';

const DAEMON_JSON = '/etc/docker/daemon.json';
const STARTED = 'docker inspect --format "{{.Id}} {{.State.StartedAt}}" bootgate-workload';
const API = 'curl --silent --show-error --fail-with-body --unix-socket /run/docker.sock';

const daemonJson = async (host) => JSON.parse(await host.run('cat "$1"', DAEMON_JSON));

async function expectRefused(host, reason, script, ...args) {
  const { code, stdout, stderr } = await host.exec(script, ...args);
  expect.soft(stdout + stderr, script).toMatch(new RegExp(`denied by plugin bootgate: .*${reason}`));
  expect.soft(code, script).not.toBe(0);
}

hostTestOnEachStore('by hand, only an attested digest runs, and no other route brings in code', async ({ host }) => {
  const { qa, config, sign } = await gatedWebServer(host);
  const tool = await host.pushImage({ name: 'tool', command: ['echo', 'ran'] });
  const unsigned = await host.pushImage({ name: 'unsigned', command: ['echo', 'unsigned'] });
  const [, signature] = await Promise.all([sign(), attest(host.sandbox, qa, tool)]);
  await host.boot();
  await host.waitForPage('hello');
  const started = await host.run(STARTED);
  await host.run('docker create --name early "$1" && docker save --output /tmp/saved.tar "$1"', unsigned);

  await host.configure({ ...config, guard: true });
  await host.waitForJournal('guard.on');
  expect(await daemonJson(host)).toEqual(JSON.parse(host.daemonJson({ 'authorization-plugins': ['bootgate'] })));
  expect(await host.run('docker run --name mine "$1"', tool)).toBe('ran');
  expect(await host.run('docker start --attach mine')).toBe('ran');

  const denied = 'attestors/qa \\(no-attestation\\).*guard-denied';
  await expectRefused(host, denied, 'docker run "$1"', unsigned);
  await expectRefused(host, denied, 'docker pull "$1"', unsigned);
  await expectRefused(host, denied, 'docker start early');
  await expectRefused(host, denied, 'docker restart early');
  await expectRefused(host, 'names a tag.*guard-unpinned', 'docker run "$1"', `${REGISTRY}/tool:latest`);
  await expectRefused(host, 'guard-unpinned', 'docker pull "$1"', `${REGISTRY}/tool`);
  await expectRefused(host, 'guard-unpinned', 'docker run "$(docker inspect --format "{{.Image}}" early)"');
  await expectRefused(host, 'guard-restart-policy', 'docker run --restart=always "$1"', tool);
  await expectRefused(host, 'guard-restart-policy', 'docker update --restart=always bootgate-workload');
  await expectRefused(host, '/build.*guard-route', 'printf "FROM scratch\\nENV A=1" | docker build -');
  await expectRefused(host, '/load.*guard-route', 'docker load --input /tmp/saved.tar');
  await expectRefused(host, 'import.*guard-route', 'docker import /tmp/saved.tar');
  await expectRefused(host, '/commit.*guard-route', 'docker commit mine');
  await expectRefused(host, '/tag.*guard-route', 'docker tag "$1" other', tool);
  await expectRefused(host, '/exec.*guard-route', 'docker exec bootgate-workload true');
  await expectRefused(host, '/archive.*guard-route', 'docker cp /etc/passwd mine:/');
  await expectRefused(host, '/swarm.*guard-route', 'docker swarm init');

  const create = `${API} --header "Content-Type: $1" --data-binary @- http://docker/v1.41/containers/%63reate`;
  const send = `{ printf '%s' "$2"; head -c "$3" /dev/zero | tr '\\0' ' '; } | ${create}`;
  const body = JSON.stringify({ Image: tool });
  expect(await host.run(send, 'application/json', body, '0')).toContain('"Id"');
  await expectRefused(host, 'no body.*guard-unreadable', send, 'text/plain', body, '0');
  // This Docker shows a plugin up to 4 MiB, and itself rejects what is larger.
  await expectRefused(host, denied, send, 'application/json', JSON.stringify({ Image: unsigned }), '1100000');
  expect((await host.exec(send, 'application/json', body, '4200000')).stdout).toContain('too large');
  // Docker 26 knows no image mounts, but shows the guard the request that Docker 28 would carry out.
  const mounting = (Type) =>
    JSON.stringify({ Image: tool, HostConfig: { Mounts: [{ Type, Source: unsigned, Target: '/m' }] } });
  await expectRefused(host, `${unsigned} is denied`, send, 'application/json', mounting('image'), '0');
  await expectRefused(host, 'artifact.*guard-route', send, 'application/json', mounting('artifact'), '0');
  await host.run('docker run --name giver -v /a --mount type=bind,source=/var/log,target=/b "$1"', tool);
  expect(await host.run('docker run --rm --volumes-from giver:ro "$1"', tool)).toBe('ran');
  const twice = JSON.stringify({ Image: tool, image: unsigned });
  await expectRefused(host, 'more than once', send, 'application/json', twice, '0');
  await expectRefused(
    host,
    'API 1.24',
    `${API} --json '{"Privileged":true}' http://docker/v1.23/containers/mine/start`,
  );

  await host.sandbox.deleteOccurrence(signature.name);
  await expectRefused(host, denied, 'docker start mine');
  await host.run('docker ps && docker logs mine && docker stop mine && docker rm mine');
  const entries = await host.journalEntries('bootgate-guard');
  expect(entries).toContainEqual({ priority: 4, message: expect.stringMatching(/guard\.refused reason=guard-denied/) });

  await host.configure(config);
  await host.waitForJournal('guard.off');
  expect(await daemonJson(host)).toEqual(JSON.parse(host.daemonJson()));
  expect(await host.run('docker start --attach early')).toBe('unsigned');
  await host.run('systemctl restart docker');
  expect(await host.property('bootgate-guard.socket', 'ActiveState')).toBe('inactive');
  expect(await host.run(STARTED)).toBe(started);
});

hostTestOnEachStore('the guard never gets in the way of the workload', async ({ host }) => {
  const { image, qa, config, sign } = await gatedWebServer(host, {
    guard: true,
    prefetch: true,
    rolloutWindow: '1s',
    offlineGrace: '1h',
  });
  await sign();
  await host.boot();
  await host.waitForJournal('guard.on');
  await host.waitForPage('hello');
  const started = await host.run(STARTED);

  await host.run(
    'kill -9 "$1" "$2"',
    await host.property('bootgate', 'MainPID'),
    await host.property('bootgate-guard', 'MainPID'),
  );
  await expectRefused(host, 'guard-route', 'docker commit bootgate-workload');

  // Neither agent nor guard runs, and daemon.json has been replaced, as Container-Optimized OS may do.
  await host.run('systemctl stop bootgate && systemctl stop bootgate-guard.socket');
  await host.run('echo "$2" >"$1" && systemctl restart docker', DAEMON_JSON, host.daemonJson());
  await expectRefused(host, 'guard-route', 'docker commit bootgate-workload');
  expect([await host.get(), await host.run(STARTED)]).toEqual(['hello', started]);

  await host.sandbox.addFault({ path: '/occurrences', status: 503 });
  await expectRefused(host, 'unavailable.*guard-undecided', 'docker create "$1"', image);
  await host.run('docker kill bootgate-workload');
  await waitFor('a restart in the outage', async () => (await host.run(STARTED)) !== started);
  await host.waitForPage('hello');
  await host.sandbox.clearFaults();

  const next = await host.pushImage({ page: 'next' });
  await host.configure({ ...config, image: next });
  await host.run('systemctl start bootgate');
  await waitFor('the prefetch', () => host.run('docker image inspect "$1"', next));
  await attest(host.sandbox, qa, next);
  await host.waitForPage('next');

  await host.configure({ ...config, image: next, gaurd: false });
  await host.reboot();
  await host.waitForJournal('guard.on');
  await expectRefused(host, 'configuration is invalid.*gaurd', 'docker start bootgate-workload');
  const exit = await host.run('docker inspect --format "{{.State.ExitCode}}" bootgate-workload');
  expect(exit, 'the shutdown stopped it in order').toBe('0');

  // Stored evidence serves the agent alone.
  await host.sandbox.addFault({ path: /^\/v1\/projects\//, status: 503 });
  await host.configure({ ...config, image: next });
  await host.waitForJournal('offline.started');
  await host.waitForPage('next');
  await expectRefused(host, 'unavailable.*guard-undecided', 'docker create "$1"', next);
});

hostTest('on a sealed image, the sealed limits hold by hand too', async ({ host }) => {
  const image = await host.pushImage();
  const tool = await host.pushImage({ name: 'tool', command: ['sh', '-c', 'echo "ran $MODE $LEVEL"'] });
  const qa = await createAttestor(host.sandbox, 'qa');
  await Promise.all([image, tool].map((each) => attest(host.sandbox, qa, each)));
  const sealed = {
    attestors: [qa.name],
    endpoints: host.sandbox.endpoints,
    guard: true,
    offlineGrace: '1h',
    allowOverride: ['container.env.LEVEL'],
    container: {
      ports: ['8080:8080'],
      env: { MODE: 'prod' },
      capabilities: { add: ['NET_ADMIN'] },
      volumes: [{ hostPath: '/var/data', mountPath: '/data' }],
    },
  };
  await host.sandbox.addFault({ path: /^\/computeMetadata\/v1\/(?:$|\?)/, status: 503 });
  await host.boot({ files: { '/usr/share/oem/bootgate/sealed.yaml': JSON.stringify(sealed) } });
  await host.waitForJournal('metadata.unavailable');
  await host.waitForJournal('guard.on');
  await host.sandbox.clearFaults();
  await host.waitForJournal('config.invalid');
  await host.sandbox.setMetadata({ 'bootgate-image': image });
  await host.waitForPage('hello');

  expect(await host.run('docker run --name mine -e MODE=prod -e LEVEL=3 -v /var/data:/data "$1"', tool)).toBe(
    'ran prod 3',
  );
  // From Docker 28 the client spells it so, however it was typed.
  expect(await host.run('docker run --rm --cap-add CAP_NET_ADMIN "$1"', tool)).toBe('ran');
  await expectRefused(host, 'container.args.*guard-sealed', 'docker run "$1" id', tool);
  for (const [flags, setting] of [
    ['--entrypoint id', 'command'],
    ['--health-cmd id', 'command'],
    ['-e MODE=debug', 'env'],
    ['-v /:/host', 'volumes'],
    ['--mount type=bind,source=/,target=/host', 'volumes'],
    ['--privileged', 'privileged'],
    ['--pid host', 'privileged'],
    ['--security-opt systempaths=unconfined', 'privileged'],
    ['--cap-add SYS_ADMIN', 'capabilities.add'],
    ['--network host', 'network'],
  ])
    await expectRefused(host, `container.${setting}.*guard-sealed`, `docker run ${flags} "$1"`, tool);

  await host.run('systemctl restart bootgate-guard');
  expect(await host.run('docker start --attach mine')).toBe('ran prod 3');

  // Nor do they give way to what is stored outside the sealed partition.
  await host.run('systemctl stop bootgate');
  await host.run(`sed -i 's/"privileged":false/"privileged":true/' /var/lib/bootgate/evidence.json`);
  await host.sandbox.addFault({ path: /^\/v1\/projects\//, status: 503 });
  await host.reboot();
  await host.waitForJournal('state.refused');
  await host.waitForJournal('image.undecided');
  await host.sandbox.clearFaults();
  await host.waitForJournal('guard.on');
  await expectRefused(host, 'in this boot.*guard-sealed', 'docker start mine');
  await host.waitForPage('hello');
  expect(await host.run('docker inspect --format "{{.HostConfig.Privileged}}" bootgate-workload')).toBe('false');
  expect(await host.journal()).not.toContain('offline.started');
});

hostTest('a dockerd that cannot take the guard is left able to start', async ({ host }) => {
  await (await gatedWebServer(host, { guard: true })).sign();
  const elsewhere = { '/etc/default/docker': 'DOCKER_OPTS=--config-file=/etc/docker/other.json\n' };
  await host.boot({ files: { ...elsewhere, '/etc/docker/other.json': host.daemonJson() } });
  await host.waitForPage('hello');
  expect(await host.waitForJournal('guard.failed')).toContain('did not take up the change');
  await waitFor('the entry to be gone', async () => !('authorization-plugins' in (await daemonJson(host))));
  expect(await host.journal()).not.toContain('guard.on');
});

// The dockerd is the host's own. Only the version that it tells the agent is that of 29.1.
hostTest(
  'a Docker whose reload would corrupt its DNS servers is restarted, and the workload stays',
  async ({ host }) => {
    const { config, sign } = await gatedWebServer(host);
    await sign();
    const tap = new DockerTap(host);
    tap.info = { ServerVersion: '29.1.3' };
    const files = { ...tap.options.files, [DAEMON_JSON]: host.daemonJson({ dns: ['127.0.0.53'] }) };
    await host.boot({ ...tap.options, files });
    await host.waitForPage('hello');
    const started = await host.run(STARTED);

    await host.configure({ ...config, guard: true });
    await host.waitForJournal('guard.on');
    expect(await host.journal('docker')).not.toContain('reload');
    await expectRefused(host, 'guard-route', 'docker commit bootgate-workload');
    await host.waitForPage('hello');
    expect(await host.run(STARTED)).toBe(started);
  },
);
