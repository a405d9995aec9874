import { expect } from 'vitest';
import { Deployer, hostTestOnEachStore, Mirror, MIRROR } from './harness/index.ts';

hostTestOnEachStore('a pull that is refused names the remedy for its cause', async ({ host }) => {
  const deployer = await Deployer.create(host, { rolloutWindow: '1s' });
  const mirror = await Mirror.start(host);
  async function failureOf(image: string) {
    await deployer.sign(image);
    await deployer.deploy(image);
    return deployer.sees('launch.failed', `image=${image}`);
  }
  await host.boot();

  mirror.forbid();
  const forbidden = await failureOf(await mirror.pushImage());
  expect.soft(forbidden).toContain(`set registries for ${MIRROR}`);
  expect.soft(forbidden).not.toContain('roles/');

  const foreign = await host.pushImage({ architecture: 's390x', inIndex: true });
  expect.soft(await failureOf(foreign)).toContain("Build the image for this VM's architecture");

  const absent = (await host.pushImage({ name: 'access-denied' })).replace(/\w{8}$/, '00000403');
  expect.soft(await failureOf(absent)).toContain('Push the image');
  expect(await host.run('docker ps --all --quiet')).toBe('');

  // Outside an index, such an image is pulled and started.
  const lone = await deployer.pushSigned({ architecture: 's390x', command: ['/app'], files: { '/app': '#!\n' } });
  await deployer.deploy(lone, {}, { rolloutWindow: '1m' });
  expect(await deployer.sees('rollout.failed')).toContain("build it for this VM's architecture");
});
