// What keeps a VM serving, and what must not.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { scanState } from '../support/evidence.ts';
import { Deployer, DockerTap, hostTest, waitFor } from './harness/index.ts';

const SERVE_SECRET = [
  'sh',
  '-c',
  'printf "$PAGE" >/www/index.html; trap "exit 0" TERM; httpd -f -p 8080 -h /www & wait',
];

hostTest('the last good release serves after a reboot, and a typo does not shield it', async ({ host }) => {
  const fallbackImage = await host.pushImage({ page: 'fallback' });
  const deployer = await Deployer.create(host, { fallbackImage, onViolation: 'stop', revalidateEvery: '1s' });
  const [one, two] = [await host.pushImage({ page: 'one' }), await host.pushImage({ page: 'two' })];
  const attestation = await deployer.sign(one);
  await deployer.sign(fallbackImage);
  await deployer.deploy(one);
  await host.boot();
  await deployer.sees('rollout.succeeded');
  await deployer.deploy(two);
  await deployer.sees('image.denied', two);

  await host.reboot();
  await host.waitForPage('one');
  expect(await deployer.reaches('rolling-out')).toMatchObject({ wanted: { image: two }, running: { image: one } });
  expect(await deployer.count('fallback.started')).toBe(0);

  await deployer.deploy(two, {}, { onViolatoin: 'log' });
  await deployer.sees('config.invalid');
  await host.run('systemctl restart bootgate');
  await deployer.sees('config.invalid');
  await deployer.sign(two);
  await host.sandbox.deleteOccurrence(attestation.name);
  await deployer.sees('workload.stopped');
  await deployer.outwaitChecks();
  expect(await deployer.running()).toBe('');

  await deployer.sign(one);
  await host.waitForPage('one');
  await deployer.deploy(two);
  await host.waitForPage('two');
});

hostTest('what served comes back when Docker fails in a swap and the APIs are down', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const [one, two] = [await deployer.pushSigned({ command: SERVE_SECRET }), await deployer.pushSigned({ page: 'two' })];
  const secret = await host.sandbox.addSecretVersion('projects/demo-project/secrets/page', 'the secret page');
  await deployer.deploy(one, { env: { PAGE: { secret } } });
  const tap = new DockerTap(host);
  await host.boot(tap.options);
  await host.waitForPage('the secret page');

  const removed = tap.holdAfter(/^DELETE .*\/bootgate-workload/);
  await deployer.deploy(two);
  await removed;
  await host.sandbox.addFault({ path: /^\/v1\/projects\//, status: 503 });
  await host.run('docker rm bootgate-next; systemctl kill --signal=KILL bootgate');
  await deployer.sees('offline.started', one);
  await host.waitForPage('the secret page');
  expect(await host.run('stat --format=%a /run/bootgate-private /run/bootgate/settings.json')).toBe('700\n600');
  expect((await host.exec('grep -r "the secret page" /var/lib/bootgate')).code).toBe(1);

  await host.sandbox.clearFaults();
  await host.waitForPage('two');
});

hostTest("the trial counts from the container's own start", async ({ host }) => {
  const deployer = await Deployer.create(host, { rolloutWindow: '4s' });
  await deployer.deploy(await deployer.pushSigned({}), { healthCheck: { http: { port: 8080 } } });
  const slowDocker = '#!/bin/sh\nif [ "$1" = start ]; then sleep 10; fi\nexec /usr/bin/docker "$@"\n';
  await host.boot({ files: { '/usr/local/bin/docker': slowDocker } });
  await deployer.sees('rollout.succeeded');
  expect(await deployer.count('rollout.failed')).toBe(0);

  const startedAt = Date.parse(await host.run('docker inspect --format "{{.State.StartedAt}}" bootgate-workload'));
  const loggedAt = async (event) =>
    1000 * Number.parseFloat(await host.run('journalctl -u bootgate -o short-unix | grep "event=$1"', event));
  expect(await loggedAt('workload.started')).toBeGreaterThanOrEqual(startedAt);
  expect(await loggedAt('rollout.succeeded')).toBeGreaterThanOrEqual(startedAt + 4000);
});

hostTest(
  'a container that keeps crashing is started ever more slowly, until it has run for a while',
  async ({ host }) => {
    const deployer = await Deployer.create(host);
    // The fourth run lasts.
    const script = 'date +%s >>/log/starts; [ "$(wc -l </log/starts)" != 4 ] || sleep 11; exit 3';
    const image = await deployer.pushSigned({ command: ['sh', '-c', script] });
    await deployer.deploy(image, { volumes: [{ hostPath: '/var/crashes', mountPath: '/log' }] });
    await host.boot();
    const starts = await waitFor('five starts', async () => {
      const times = (await host.run('cat /var/crashes/starts')).split('\n').map(Number);
      return times.length >= 5 && times;
    });
    for (const [index, pause] of [2, 4, 8].entries())
      expect(starts[index + 1] - starts[index]).toBeGreaterThanOrEqual(pause);
    const pauses = () => host.journal('bootgate-workload').then((text) => text.match(/(?<=pauseSeconds=)\d+/g));
    await waitFor('another pause', async () => (await pauses()).length >= 3);
    expect((await pauses()).slice(0, 3)).toEqual(['4', '8', '4']);

    // A rollout does not wait for a pause to end.
    await host.run('read -r id count code _ <"$1"; echo "$id $count $code 32" >"$1"', '/run/bootgate/exits');
    await host.waitForJournal('pauseSeconds=60', 'bootgate-workload');
    const deployedAt = Date.now();
    await deployer.deploy(await deployer.pushSigned({ page: 'mended' }));
    await host.waitForPage('mended');
    expect(Date.now() - deployedAt).toBeLessThan(50_000);
  },
);

hostTest('the running image is pulled again while a check reads its scan', async ({ host }) => {
  const deployer = await Deployer.create(host);
  const image = await deployer.pushSigned({});
  await host.sandbox.addOccurrence(scanState(undefined, image));
  const vulnerabilityCheck = {
    maximumFixableSeverity: 'MEDIUM',
    maximumUnfixableSeverity: 'MEDIUM',
    containerAnalysisVulnerabilityProjects: ['projects/demo-project'],
  };
  await deployer.deploy(image, {}, { policy: { gkePolicy: { checkSets: [{ checks: [{ vulnerabilityCheck }] }] } } });
  await host.boot();
  await host.waitForPage('hello');
  await host.run('systemctl stop bootgate');
  const running = await deployer.running();

  const log = () => readFileSync(join(host.network.folder, 'registry.log'), 'utf8');
  const seen = log().length;
  await host.run('systemctl start bootgate');
  await waitFor('dockerd to ask the registry again', () => /"(docker|containerd)\//.test(log().slice(seen)));
  expect(log().slice(seen)).toContain(`"GET /v2/web/manifests/${image.split('@')[1]}`);
  expect([await deployer.running(), await deployer.count('image.refresh-failed')]).toEqual([running, 0]);
});
