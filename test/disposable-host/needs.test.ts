// What a container needs besides its image.
import { expect } from 'vitest';
import { PROJECT } from '../sandbox/index.ts';
import { Deployer, hostTest, waitFor } from './harness/index.ts';

const inside = (host, script) => host.run('docker exec bootgate-workload sh -c "$1"', script);
const FOLDERS = 'ls /run/bootgate-private/files | wc -l';

hostTest('files, a named volume, a device and the rest reach the container', async ({ host }) => {
  const deployer = await Deployer.create(host, { offlineGrace: '1h' });
  const image = await deployer.pushSigned({});
  const secret = await host.sandbox.addSecretVersion(
    `projects/${PROJECT}/secrets/key`,
    Buffer.from('key-91c3\0\xff', 'latin1'),
  );
  const container = (page) => ({
    files: {
      '/www/index.html': { content: page },
      '/opt/a b:c/run.sh': { content: '#!/bin/sh\necho ran', mode: '0755' },
      '/run/secrets/key': { secret, mode: '0400', owner: '1000:1001' },
    },
    volumes: [{ name: 'data', mountPath: '/data' }],
    devices: ['/dev/zero:/dev/lent:r'],
    shmSize: '2m',
    workdir: '/www',
    init: true,
    labels: { team: '$(id)' },
    ulimits: { nofile: { soft: 100, hard: 200 }, core: 0 },
    extraHosts: { db: '192.0.2.7' },
    logging: { driver: 'journald', options: { tag: 'web' } },
  });
  await deployer.deploy(image, container('one'));
  await host.boot();
  await host.waitForPage('one');
  for (const [script, output] of Object.entries({
    '"/opt/a b:c/run.sh"': 'ran',
    'stat -c "%a %u %g" /run/secrets/key /www/index.html': '400 1000 1001\n444 0 0',
    'xxd -p /run/secrets/key': '6b65792d3931633300ff',
    '(echo x >/www/index.html) 2>&1 | grep -o Read-only': 'Read-only',
    'head -c 2 /dev/lent | xxd -p': '0000',
    'df -k /dev/shm | awk "END {print \\$2}"': '2048',
    pwd: '/www',
    'cat /proc/1/comm': 'docker-init',
    'ulimit -Sn; ulimit -Hn; ulimit -Hc': '100\n200\n0',
    'grep -w db /etc/hosts': '192.0.2.7\tdb',
  }))
    expect(await inside(host, script), script).toBe(output);
  expect(await host.run('docker ps --format "{{.Label \\"team\\"}}"')).toBe('$(id)');
  await inside(host, 'echo kept >/data/note; echo logged >/proc/1/fd/1');
  await waitFor('the line', async () => (await host.run('journalctl -o cat CONTAINER_TAG=web')).includes('logged'));
  await deployer.sees('rollout.succeeded');
  const onDisk =
    'grep -rlD skip -e key-91c3 -e a2V5LTkxYzM /var/lib/bootgate /var/lib/docker /var/lib/containerd /run/bootgate';
  expect((await host.exec(onDisk)).stdout).toBe('');
  expect(await host.run('stat -f -c %T /run/bootgate-private /run/bootgate-private/files')).toBe('tmpfs\ntmpfs');

  // What would keep it from starting is found before the old container is stopped.
  const running = await deployer.running();
  await host.sandbox.addFault({ path: '/entries:write', status: 503 });
  for (const [flaw, cause] of [
    [{ devices: ['/dev/tpm9'] }, 'no device "/dev/tpm9"'],
    [{ devices: ['/dev/shm'] }, 'no device "/dev/shm"'],
    [{ logging: { driver: 'gcplogs' } }, 'Cloud Logging answered 503'],
    [{ logging: { driver: 'jorunald' } }, 'jorunald'],
  ] as const) {
    await deployer.deploy(image, { ...container('two'), ...flaw });
    await deployer.sees('launch.failed', cause);
  }
  await deployer.outwaitChecks();
  expect(Number(await host.run(FOLDERS))).toBeLessThanOrEqual(2);
  expect([await host.get(), await deployer.running()]).toEqual(['one', running]);

  await deployer.deploy(image, container('two'));
  await host.waitForPage('two');
  await waitFor("the old container's files to go", async () => (await host.run(FOLDERS)) === '1');
  await deployer.sees('rollout.succeeded');
  await host.run('systemctl restart bootgate; docker kill bootgate-workload');
  await deployer.sees('workload.exited');
  await host.waitForPage('two');
  await host.reboot();
  await host.waitForPage('two');
  expect(await inside(host, 'cat /data/note')).toBe('kept');
});

hostTest('a health check by command rolls back, restarts, and keeps its times', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const script = 'rm -f /ill; trap "exit 0" TERM; httpd -f -vv -p 8080 -h /www & wait';
  const image = await deployer.pushSigned({ command: ['sh', '-c', script] });
  const times = { interval: '1s', timeout: '5s' };
  await deployer.deploy(image, { healthCheck: { command: ['test', '!', '-e', '/ill'], ...times, restartAfter: '2s' } });
  await host.boot();
  await deployer.sees('rollout.succeeded');
  const running = await deployer.running();
  await inside(host, 'touch /ill');
  await deployer.sees('workload.restarted', 'Docker calls it unhealthy');
  await deployer.sees('workload.healthy');
  expect(await deployer.running()).not.toBe(running);

  await deployer.deploy(image, { healthCheck: { command: ['sleep', '60'], ...times, timeout: '1s' } });
  await deployer.sees('rollout.failed');
  await deployer.sees('rollout.rolled-back');

  await deployer.deploy(image, { healthCheck: { http: { port: 8080 }, interval: '1h' } }, { rolloutWindow: '5s' });
  await deployer.sees('workload.started');
  await deployer.sees('rollout.succeeded');
  expect(await host.run('docker logs bootgate-workload 2>&1 | grep -c url:')).toBe('1');
});

/** Leaves what COS's installer does, with /dev/null's numbers for a GPU's. It fails the first time. */
const COS_EXTENSIONS = `#!/bin/sh -e
echo "$*" >>/run/installs
[ "$(wc -l </run/installs)" -gt 1 ] || { echo 'no driver for this kernel' >&2; exit 1; }
mkdir -p /var/lib/nvidia/bin /var/lib/nvidia/lib64
printf '#!/bin/sh\\necho a GPU' >/var/lib/nvidia/bin/nvidia-smi
chmod +x /var/lib/nvidia/bin/nvidia-smi
for name in 0 1 ctl -uvm; do mknod "/dev/nvidia$name" c 1 3; done
`;

hostTest('gpus: all installs the driver once admitted, and passes stand-in devices on', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const image = await host.pushImage({ config: { Env: ['PATH=/bin', 'LD_LIBRARY_PATH=/opt/lib'] } });
  await deployer.deploy(image, { gpus: 'all' });
  await host.boot({ files: { '/usr/bin/cos-extensions': COS_EXTENSIONS } });
  await deployer.sees('image.denied');
  expect((await host.exec('test -e /run/installs')).code).toBe(1);

  await deployer.sign(image);
  await deployer.sees('launch.failed', 'an attached GPU', 'journalctl -u bootgate-gpu-driver');
  await host.waitForJournal('no driver for this kernel', 'bootgate-gpu-driver');
  await host.waitForPage('hello');
  expect(await inside(host, '/usr/local/nvidia/bin/nvidia-smi; echo $LD_LIBRARY_PATH; echo /dev/nvidia*')).toBe(
    'a GPU\n/opt/lib:/usr/local/nvidia/lib64\n/dev/nvidia-uvm /dev/nvidia0 /dev/nvidia1 /dev/nvidiactl',
  );

  await deployer.deploy(image, { gpus: 'all', env: { A: '1' } });
  await deployer.sees('workload.started');
  expect(await host.run('cat /run/installs')).toBe('install gpu\ninstall gpu');
});
