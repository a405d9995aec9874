import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { forge } from '../support/index.ts';
import { Deployer, hostTestOnEachStore, Mirror, waitFor } from './harness/index.ts';

/** Every distinct answer, or error, that port 8080 gives while `work` goes on. */
async function answersDuring(host, work) {
  const answers = new Set();
  const working = work().then(() => 'done');
  do answers.add(await host.get().catch(String));
  while ((await Promise.race([working, sleep(100)])) !== 'done');
  return [...answers];
}

hostTestOnEachStore(
  'the old release serves until the newest is signed and pulled, and old images are cleared',
  async ({ host }) => {
    const deployer = await Deployer.create(host);
    const mirror = await Mirror.start(host);
    const [one, unsigned, two] = [
      await deployer.pushSigned({ page: 'one' }),
      await host.pushImage({ page: 'unsigned' }),
      await mirror.pushImage({ page: 'two' }),
    ];
    const container = { env: { A: '1', B: '2' } };
    await deployer.deploy(one, container);
    await host.boot();
    await deployer.sees('rollout.succeeded');
    const running = await deployer.running();

    // The same release: as YAML, in another order, with a tag and with a default spelled out.
    const respelled = deployer.config(one.replace('@', ':v1@'), { restart: 'always', env: { B: '2', A: '1' } });
    await host.sandbox.setMetadata({
      'bootgate-config': `# tidied\n${stringify(respelled, { sortMapEntries: true })}`,
    });
    await deployer.sees('config.loaded');
    await deployer.sees('image.admitted');

    mirror.stall();
    const answers = await answersDuring(host, async () => {
      await forge(host.sandbox, deployer.qa, unsigned);
      await host.sandbox.setMetadata({ 'bootgate-image': unsigned });
      await deployer.sees('image.denied', unsigned);
      await deployer.outwaitChecks();
      await host.sandbox.setMetadata({ 'bootgate-image': two });
      await deployer.sees('image.denied', two);
      // Superseded, so its signature comes too late.
      await deployer.sign(unsigned);
      await deployer.outwaitChecks();
      await deployer.sign(two);
      await mirror.waitForStalledPull();
      expect((await deployer.reaches('rolling-out')).running.image).toBe(one);
    });
    expect(answers).toEqual(['one']);
    expect(await deployer.running()).toBe(running);
    mirror.resume();
    await host.waitForPage('two');
    await deployer.sees('rollout.succeeded', two);
    expect(await deployer.images()).toEqual([one, two].toSorted());

    // A newer change also ends a pull that is under way.
    mirror.stall();
    const slow = await mirror.pushImage({ page: 'slow' });
    await deployer.sign(slow);
    await host.sandbox.setMetadata({ 'bootgate-image': slow });
    await mirror.waitForStalledPull();
    const byHand = await deployer.pushSigned({ page: 'by hand' });
    await host.run('docker pull "$1"', byHand);
    await host.sandbox.setMetadata({ 'bootgate-image': byHand });
    await deployer.sees('rollout.succeeded', byHand);
    await deployer.sees('image.removed', one);
    expect(await deployer.images()).toEqual([two, byHand].toSorted());

    const [three, four] = [await host.pushImage({ page: 'three' }), await deployer.pushSigned({ page: 'four' })];
    await host.sandbox.setMetadata({ 'bootgate-image': three });
    await deployer.deploy(three, container, { prefetch: true });
    await waitFor('the prefetch', async () => (await deployer.images()).includes(three));
    await deployer.outwaitChecks();
    expect(await host.run('docker ps --all --format "{{.Names}}"')).toBe('bootgate-workload');
    expect(await host.get()).toBe('by hand');
    await deployer.sign(three);
    await deployer.sees('rollout.succeeded', three);
    await deployer.sees('image.removed', two);

    // Two releases later, the image that bootgate did not pull is still there.
    await host.sandbox.setMetadata({ 'bootgate-image': four });
    await deployer.sees('rollout.succeeded', four);
    await host.run('systemctl stop bootgate');
    expect(await deployer.images()).toEqual([byHand, three, four].toSorted());
    expect(await deployer.count('workload.started')).toBe(5);
  },
);
