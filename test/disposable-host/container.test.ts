import { expect } from 'vitest';
import { PROJECT } from '../sandbox/index.ts';
import { Deployer, hostTest, hostTestOnEachStore, Mirror, MIRROR, waitFor } from './harness/index.ts';

const SECRETS = `projects/${PROJECT}/secrets`;
const inside = (host, script) => host.run('docker exec bootgate-workload sh -c "$1" 2>&1', script);

hostTestOnEachStore(
  "secrets reach the registry and, after admission, the container, and are kept only in root's memory",
  async ({ host }) => {
    const [token, password] = ['token-4f9a "$(id)"\nsecond line', 'password-77c1'];
    const registries = { [MIRROR]: { username: 'robot', password: { secret: `${SECRETS}/login/versions/latest` } } };
    const container = { env: { TOKEN: { secret: `${SECRETS}/token/versions/latest` } } };
    const deployer = await Deployer.create(host, { offlineGrace: '1h' });
    const mirror = await Mirror.start(host);
    mirror.login = `robot:${password}`;
    const image = await mirror.pushImage();
    await host.sandbox.addSecretVersion(`${SECRETS}/login`, `${password}\n`);
    await deployer.deploy(image, container, { registries });
    await host.boot();
    await deployer.sees('image.denied');
    await deployer.outwaitChecks();
    expect(await host.sandbox.requests('/secrets/token/')).toEqual([]);

    await deployer.deploy(image, container);
    await deployer.sees('config.loaded');
    await deployer.sign(image);
    await deployer.sees('launch.failed', 'reason=pull-failed', 'set registries');
    await deployer.deploy(image, container, { registries });
    await deployer.sees('launch.failed', `${SECRETS}/token`);
    await host.sandbox.addSecretVersion(`${SECRETS}/token`, token);
    await deployer.sees('rollout.succeeded');
    expect(await inside(host, 'echo "$TOKEN"')).toBe(token);

    const kept = await host.run(
      'journalctl --all; systemctl show "bootgate*"; cat /run/bootgate/admission; grep -r "" /run/bootgate /var/lib/bootgate',
    );
    expect(kept).toContain(`${SECRETS}/token`);
    for (const secret of ['token-4f9a', password, btoa(mirror.login)])
      expect(kept + host.console).not.toContain(secret);
    expect(await host.run('stat -c "%a %U" "$1"; stat -f -c %T "$1"', '/run/bootgate-private')).toBe('700 root\ntmpfs');
  },
);

hostTest('the settings of a container hold inside it', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const image = await deployer.pushSigned({ files: { '/marker': '' } });
  const start = async (container) => {
    await deployer.deploy(image, container);
    await deployer.sees('workload.started');
    await deployer.sees('rollout.succeeded');
  };
  const capabilities = () => inside(host, 'grep -E "CapBnd|NoNewPrivs" /proc/1/status | xargs');
  await host.boot({ files: { '/var/given/note': 'from the host' } });

  await start({
    user: '2000:3000',
    readOnlyRoot: true,
    capabilities: { drop: ['ALL'], add: ['net_admin'] },
    stopTimeout: '3s',
    volumes: [
      { hostPath: '/var/given', mountPath: '/given', readOnly: true },
      { tmpfs: { size: '1m' }, mountPath: '/scratch' },
    ],
  });
  expect(await inside(host, 'echo $(id -u) $(id -g); cat /given/note')).toBe('2000 3000\nfrom the host');
  expect(await capabilities()).toBe('CapBnd: 0000000000001000 NoNewPrivs: 1');
  expect(await inside(host, 'touch /new /given/new; true')).toMatch(/\/new: Read-only.*\n.*\/given\/new: Read-only/);
  expect(await inside(host, 'cp /bin/busybox /scratch/echo 2>&1 || stat -c %s /scratch/echo')).toMatch(
    /No space.*\n1048576$/s,
  );
  expect(await inside(host, 'cd /scratch; rm echo; echo "#!/bin/echo" >run; chmod +x run; ./run')).toBe('./run');
  expect(await inside(host, 'readlink /proc/1/fd/0')).toBe('/dev/null');
  expect(await host.run('docker inspect --format "{{.Config.StopTimeout}}" bootgate-workload')).toBe('3');

  const script = 'trap "exit 0" TERM; echo "<3>on $(tty) with $0"; sleep 600 & wait';
  await start({
    tty: true,
    stdin: true,
    command: ['sh', '-c'],
    args: [script, '%n $HOME'],
    allowPrivilegeEscalation: true,
  });
  await host.waitForJournal('<3>on /dev/pts/0 with %n $HOME', 'bootgate-workload');
  expect(await capabilities()).toMatch(/NoNewPrivs: 0$/);

  // With its input closed, cat would end at once.
  await start({ stdin: true, command: ['cat'], stopTimeout: '0s' });
  expect(await deployer.count('rollout.failed')).toBe(0);

  const runs = () => host.run('cat /var/job/runs');
  const job = (name, status, restart) => ({
    restart,
    command: ['sh', '-c', `printf "${name};" >>/job/runs; exit ${status}`],
    volumes: [{ hostPath: '/var/job', mountPath: '/job' }],
  });
  await deployer.deploy(image, job('done', 0, 'on-failure'), { rolloutWindow: '5m' });
  await deployer.sees('workload.finished', 'exitCode=0');
  await deployer.sees('rollout.succeeded');
  await host.run('systemctl restart bootgate');
  await deployer.sees('image.admitted');
  await deployer.reaches('finished');
  expect([await runs(), await host.property('bootgate-workload', 'SubState')]).toEqual(['done;', 'dead']);

  // Neither is the failed job repeated, nor the finished one gone back to.
  await deployer.deploy(image, job('failed', 7, 'never'), { rolloutWindow: '5m', revalidateEvery: '1s' });
  await deployer.sees('workload.exited', 'exitCode=7');
  await deployer.outwaitChecks();
  expect([await runs(), await host.property('bootgate-workload', 'SubState')]).toEqual(['done;failed;', 'failed']);

  await deployer.deploy(image, { command: ['/absent --flag'] }, { rolloutWindow: '5m' });
  await deployer.sees('rollout.failed', 'no such file');
});

hostTest('on the host network only the declared ports are opened, once, and closed again', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const listen = 'trap "exit 0" TERM; for port in 8080 8081; do httpd -f -p $port -h /www & done; wait';
  const image = await deployer.pushSigned({ command: ['sh', '-c', listen] });
  const rules = () => host.run('{ iptables -S; ip6tables -S; } | grep -o "bootgate-workload[^ ]*" | sort | xargs');
  // Loopback is always open, so the visitor comes over Docker's bridge.
  const visit = 'for port in 8080 8081; do timeout 3 wget -qO /dev/null "172.17.0.1:$port" && echo $port; done; true';
  const openPorts = () => host.run('docker run --rm "$1" sh -c "$2"', image, visit);
  const twice = (...names) => names.flatMap((name) => Array(2).fill(`bootgate-workload-${name}`)).join(' ');

  await deployer.deploy(image, { network: 'host', ports: ['8080', '8080:8080', '5000-5010/udp'] });
  await host.boot();
  await host.waitForPage('hello', 8081);
  expect(await openPorts()).toBe('8080');
  await host.run('systemctl restart bootgate');
  await deployer.sees('workload.adopted');
  expect(await rules()).toBe(twice('tcp-8080-8080', 'udp-5000-5010'));

  await deployer.deploy(image, { network: 'host', ports: ['8081'], healthCheck: { http: { port: 8081 } } });
  await deployer.sees('workload.started');
  await deployer.sees('rollout.succeeded');
  expect(await rules()).toBe(twice('tcp-8081-8081'));
  expect(await openPorts()).toBe('8081');

  await deployer.deploy(image, { ports: ['80:8081'] });
  await host.waitForPage('hello', 80);
  await waitFor('the ports to close', async () => (await rules()) === '');
});
