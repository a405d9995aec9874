import { expect } from 'vitest';
import { Deployer, hostTest } from './harness/index.ts';

const CRASH = ['sh', '-c', 'exit 3'];
const GREETER = [
  'sh',
  '-c',
  'printf "$GREETING" >/www/index.html; trap "exit 0" TERM; httpd -f -p 8080 -h /www & wait',
];
/** A failing release needs a window that a slow machine cannot outlast before the crash. */
const PATIENT = { rolloutWindow: '5m' };

hostTest('a crashing release is rolled back, image and settings both, and is not tried again', async ({ host }) => {
  const deployer = await Deployer.create(host, { revalidateEvery: '1s' });
  const [good, bad] = [await deployer.pushSigned({ command: GREETER }), await deployer.pushSigned({ command: CRASH })];
  await deployer.deploy(good, { env: { GREETING: 'old settings' } });
  await host.boot();
  await deployer.sees('rollout.succeeded');

  await deployer.deploy(bad, { env: { GREETING: 'new settings' } }, PATIENT);
  await deployer.sees('workload.exited', 'exitCode=3', 'restarts=0');
  await deployer.sees('rollout.failed', 'exited with status 3');
  await deployer.sees('rollout.rolled-back', good);
  await host.waitForPage('old settings');
  const running = await deployer.running();
  await host.run('systemctl restart bootgate');
  await deployer.sees('workload.adopted');
  await deployer.outwaitChecks();
  expect(await deployer.running()).toBe(running);
  expect(await deployer.reaches('rolled-back')).toMatchObject({ wanted: { image: bad }, running: { image: good } });

  await host.reboot();
  await host.waitForPage('old settings');
  expect(await deployer.count('workload.started')).toBe(0);

  await deployer.deploy(good, { env: { GREETING: 'mended' } });
  await deployer.sees('workload.started');
  await deployer.sees('rollout.succeeded');
  expect(await host.get()).toBe('mended');

  // Once it has proved good, a crash is a restart and no rollback.
  await host.run('docker kill bootgate-workload');
  await deployer.sees('workload.exited', 'exitCode=137');
  await host.waitForPage('mended');
  await host.run('docker kill bootgate-workload');
  await host.waitForJournal('exitCode=137 restarts=1', 'bootgate-workload');
  await host.waitForPage('mended');
  expect(await deployer.count('rollout.failed')).toBe(0);
});

hostTest('each kind of health check passes a well release and rolls an ill one back', async ({ host }) => {
  const deployer = await Deployer.create(host, { rolloutWindow: '8s' });
  const Healthcheck = { Test: ['CMD-SHELL', 'test -z "$ILL"'], Interval: 300e6, Retries: 1 };
  const image = await deployer.pushSigned({ config: { Healthcheck } });
  const kinds = [
    [{ http: { port: 8080 } }, { healthCheck: { http: { port: 8080, path: '/absent' } } }, 'HTTP status 404'],
    // Docker's proxy accepts connections on the published port, with nothing behind it.
    [{ tcp: { port: 8080 } }, { healthCheck: { tcp: { port: 9090 } }, ports: ['8080', '9090'] }, 'ECONNREFUSED'],
    [{ image: true }, { healthCheck: { image: true }, env: { ILL: 'yes' } }, 'Docker calls it unhealthy'],
  ] as const;
  await host.boot();
  for (const [healthCheck, ill, cause] of kinds) {
    await deployer.deploy(image, { healthCheck });
    await deployer.sees('workload.started');
    await deployer.sees('rollout.succeeded');
    await deployer.deploy(image, ill);
    await deployer.sees('rollout.failed', cause);
    await deployer.sees('rollout.rolled-back');
    await host.waitForPage('hello');
  }
  await deployer.sees('rollout.succeeded');
  expect(await deployer.reaches('rolled-back')).toMatchObject({ ready: true });
  expect(await deployer.count('rollout.failed')).toBe(kinds.length);
});

hostTest('the fallback, once admitted itself, runs while the wanted image is unsigned or crashes', async ({ host }) => {
  const fallbackImage = await host.pushImage({ page: 'fallback' });
  const deployer = await Deployer.create(host, { fallbackImage });
  const [bad, good] = [await host.pushImage({ command: CRASH }), await deployer.pushSigned({ page: 'wanted' })];
  await deployer.deploy(bad, {}, PATIENT);
  await host.boot();
  await deployer.sees('image.denied', fallbackImage);
  await deployer.outwaitChecks();
  expect(await deployer.images()).toEqual([]);

  await deployer.sign(fallbackImage);
  await deployer.sees('fallback.started');
  await host.waitForPage('fallback');
  expect(await deployer.reaches('fallback')).toMatchObject({ wanted: { image: bad, verdict: 'denied' } });

  await deployer.sign(bad);
  await deployer.sees('rollout.failed', bad);
  await deployer.sees('fallback.started');
  await host.waitForPage('fallback');

  await deployer.deploy(good);
  await host.waitForPage('wanted');
  await deployer.reaches('running');
});
