import { expect } from 'vitest';
import { Deployer, hostTestOnEachStore, IMAGE_STORES, Mirror } from './harness/index.ts';

hostTestOnEachStore('a registry that dies in mid-pull and a restart of dockerd stop nothing', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const mirror = await Mirror.start(host);
  const [one, two] = [await deployer.pushSigned({ page: 'one' }), await mirror.pushImage({ page: 'two' })];
  await deployer.sign(two);
  await deployer.deploy(one);
  const files = {
    // dockerd's own five attempts take a minute.
    '/etc/docker/daemon.json': host.daemonJson({ 'max-download-attempts': 1 }),
    // Debian allows it three starts a minute.
    '/etc/systemd/system/docker.service.d/often.conf': '[Unit]\nStartLimitIntervalSec=0\n',
  };
  await host.boot({ files });
  await deployer.sees('rollout.succeeded');
  const running = await deployer.running();

  mirror.stall();
  await deployer.deploy(two);
  await mirror.waitForStalledPull();
  mirror.die();
  await deployer.sees('launch.failed', 'reason=pull-failed', 'reach the registry');

  mirror.stall();
  await mirror.waitForStalledPull();
  await host.run('systemctl kill --signal=KILL --kill-who=main docker');
  await deployer.sees('launch.failed', 'reason=docker-unavailable');
  await host.run('systemctl restart docker');
  await host.waitForPage('one');
  expect(await deployer.running()).toBe(running);
  expect(await host.property('bootgate-workload', 'NRestarts')).toBe('0');

  mirror.resume();
  await deployer.sees('rollout.succeeded', two);

  // The unit has found its container again, so it still notices a crash.
  await host.run('systemctl restart docker; docker kill bootgate-workload');
  await host.waitForJournal('exitCode=137 restarts=0', 'bootgate-workload');
  await host.waitForPage('two');

  // Without live-restore dockerd takes the container down with it, and the unit brings it back.
  await host.run(
    'echo "$1" >/etc/docker/daemon.json; systemctl restart docker',
    host.daemonJson({ 'live-restore': false }),
  );
  await host.waitForJournal('restarts=1', 'bootgate-workload');
  await host.waitForPage('two');

  await host.run('docker rm --force bootgate-workload');
  await deployer.sees('workload.vanished');
  await host.waitForPage('two');
  expect(await deployer.count('rollout.failed')).toBe(0);
});

hostTestOnEachStore(
  'a full disk is named as the cause, and the rollout goes on once there is room',
  async ({ host }) => {
    const deployer = await Deployer.create(host);
    const [one, two] = [await deployer.pushSigned({ page: 'one' }), await deployer.pushSigned({ page: 'two' })];
    const { folder } = IMAGE_STORES[host.imageStore];
    await host.boot();
    await deployer.sees('agent.started');
    // As on COS, the images and the state share one file system.
    await host.run(
      `set -e; systemctl stop bootgate docker.socket docker containerd
    mount -t tmpfs -o size=32m small "$1"
    mkdir "$1/state"; mount --bind "$1/state" /var/lib/bootgate
    systemctl start containerd docker bootgate`,
      folder,
    );
    await deployer.deploy(one);
    await deployer.sees('rollout.succeeded');
    const running = await deployer.running();

    // Making room must not cost an image, even one that no container uses.
    const idle = await host.pushImage({ name: 'idle' });
    await host.run('docker pull "$1"', idle);
    await host.exec('cat /dev/zero >"$1/filler"', folder);
    await deployer.deploy(two);
    await deployer.sees('state.unsaved', 'the disk is full');
    const failure = await deployer.sees('launch.failed', 'the disk is full', 'reason=disk-full');
    expect(failure).toContain(`Free space under ${folder}`);
    expect([await host.get(), await deployer.running()]).toEqual(['one', running]);

    await host.run('rm "$1/filler"', folder);
    await deployer.sees('rollout.succeeded', two);
    expect(await host.get()).toBe('two');
    await host.run('docker image inspect "$1"', idle);
    expect(JSON.parse(await host.run('cat /var/lib/bootgate/state.json')).pulled).toEqual([one, two]);
  },
);
