import { expect } from 'vitest';
import { Deployer, hostTest, Load, waitFor } from './harness/index.ts';

const HEALTH = { healthCheck: { http: { port: 8080, path: '/healthy' } } };
const SLOW_PAGE = '#!/bin/sh\ntouch /asked; until [ -e /answer ]; do sleep 0.1; done; echo; echo slow';
const server = (script = '') => ['sh', '-c', `trap "exit 0" TERM; ${script} httpd -f -p 8080 -h /www & wait`];

hostTest('an overlapping rollout loses no request, whatever becomes of the release or the agent', async ({ host }) => {
  const deployer = await Deployer.create(host, { rollout: 'overlap', rolloutWindow: '8s', guard: true });
  const push = (page, { isHealthy = true, command = server() } = {}) =>
    deployer.pushSigned({
      page,
      command,
      files: { '/www/cgi-bin/slow': SLOW_PAGE, ...(isHealthy && { '/www/healthy': '' }) },
    });
  const inContainer = (name, script) =>
    host.run('nsenter --target="$(docker inspect --format "{{.State.Pid}}" "$1")" --all /bin/sh -c "$2"', name, script);
  const units = () =>
    host.run(
      'systemctl list-units --all --plain --no-legend --state=active,failed "bootgate-next*" "bootgate-workload*" | cut -d" " -f1',
    );

  // It begins under `replace`, with Docker's own port, and changing the setting restarts nothing.
  const one = await push('one');
  await deployer.deploy(one, { ...HEALTH, stopTimeout: '1m' }, { rollout: 'replace' });
  await host.boot();
  await deployer.sees('rollout.succeeded');
  const load = await Load.start(host.network);
  await load.sees('one');
  load.forget();

  // A request that is under way is answered by the old container, which is stopped only then.
  const slow = host.network.curl(['--max-time', '120', 'http://127.0.0.1:8080/cgi-bin/slow']);
  await waitFor('the slow request', () => inContainer('bootgate-workload', 'ls /asked'));
  await deployer.deploy(await push('two', { command: server('sleep 2;') }));
  await deployer.sees('rollout.switching');
  await load.sees('two');
  expect(JSON.parse(await host.run('bootgate status --json')).ready).toBe(true);
  await inContainer('bootgate-workload', 'touch /answer');
  expect(await slow).toBe('slow');
  await deployer.sees('rollout.succeeded');
  expect(await units()).toBe('bootgate-workload.service');
  const two = await deployer.running();

  await deployer.deploy(await push('sick', { isHealthy: false }), HEALTH);
  await deployer.sees('rollout.failed', 'HTTP status 404', 'goes on serving');
  await deployer.deploy(await push('crash', { command: ['false'] }), HEALTH);
  await deployer.sees('rollout.failed', 'exited with status 1');
  await deployer.reaches('rolled-back');
  await waitFor('the failed container to go', async () => (await deployer.running()) === two);
  expect(load.count('sick')).toBe(0);

  // The agent is killed before the new container is healthy, and again just after it has the port.
  await deployer.deploy(await push('three', { isHealthy: false }), {
    ...HEALTH,
    healthCheck: { ...HEALTH.healthCheck, startPeriod: '5m' },
  });
  await deployer.sees('rollout.overlapping');
  const incoming = await waitFor('the new container', () =>
    host.run('docker ps --quiet --no-trunc --filter name=bootgate-next'),
  );
  await host.run('systemctl kill --signal=KILL bootgate');
  await deployer.sees('workload.adopted');
  await inContainer('bootgate-next', 'touch /www/healthy');
  await load.sees('three');
  await host.run('systemctl kill --signal=KILL bootgate');
  await deployer.sees('rollout.succeeded');
  expect(await host.run('docker ps --all --no-trunc --format "{{.Names}} {{.ID}}"')).toBe(
    `bootgate-workload ${incoming}`,
  );
  expect(await units()).toBe('bootgate-workload.service');
  expect([load.lost, load.total > 500]).toEqual([[], true]);

  // Containers get no way to the host's loopback out of this.
  expect(await host.run('iptables -t mangle -S PREROUTING')).toMatch(/-d 127.0.0.0\/8 -i br-\w+ .* -j DROP/);

  // Without the agent, the port follows the container through a crash and a restart of dockerd.
  await host.run('systemctl stop bootgate && docker kill bootgate-workload');
  await waitFor('the restart', () => host.run('docker ps --quiet'));
  await load.sees('three');
  await host.run('systemctl restart docker');
  await load.sees('three');

  await host.run('systemctl start bootgate');
  await deployer.deploy(one, HEALTH, { rollout: 'replace' });
  await load.sees('one');
  expect(await host.run('iptables -t nat -S BOOTGATE')).toBe('-N BOOTGATE');
});

hostTest(
  'a step runs once for each overlapping rollout, and the guard decides on what waits for it',
  async ({ host }) => {
    const deployer = await Deployer.create(host, { rollout: 'overlap', rolloutWindow: '3s', guard: true });
    const volumes = [{ name: 'data', mountPath: '/data' }];
    const deploy = async (page, script = '') => {
      const image = await deployer.pushSigned({ page, command: server() });
      const command = ['sh', '-c', `echo ${page} >>/data/log; ${script}`];
      const containers = { prepare: { image, restart: 'never', command, volumes } };
      await deployer.deploy(image, { volumes, dependsOn: ['prepare'] }, { containers });
    };
    await deploy('one');
    await host.boot();
    await deployer.sees('rollout.succeeded');
    for (const page of ['two', 'three']) {
      await deploy(page, 'sleep 1');
      await deployer.sees('rollout.succeeded');
    }
    expect(await host.run('cat /var/lib/docker/volumes/data/_data/log')).toBe('one\ntwo\nthree');

    await deploy('four', 'sleep 600');
    await deployer.sees('rollout.overlapping', 'container=prepare');
    await host.run('docker start bootgate-next');
    await host.waitForJournal('guard.admitted', 'bootgate-guard');
  },
);
