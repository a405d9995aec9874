/**
 * Tests on a disposable host with real systemd, cloud-init and dockerd. host.ts lists what a host can do.
 *
 *   hostTest('serves once attested', async ({ host }) => {
 *     const image = await host.pushImage({ page: 'hello' });
 *     const qa = await createAttestor(host.sandbox, 'qa');
 *     await host.configure({ image, attestors: [qa.name], container: { ports: ['8080:8080'] } });
 *     await host.boot();
 *     await attest(host.sandbox, qa, image);
 *     await host.waitForPage('hello');
 *   });
 */
import { inject, test } from 'vitest';
import type { Release } from './release.ts';
import { Host } from './host.ts';
import { IMAGE_STORES, type ImageStore } from './image-stores.ts';

export { Deployer } from './deployer.ts';
export { loopDisk } from './disk.ts';
export { DockerTap } from './docker-tap.ts';
export type { BootOptions, Host } from './host.ts';
export { IMAGE_STORES } from './image-stores.ts';
export { Load } from './load.ts';
export { Mirror, MIRROR } from './mirror.ts';
export { waitFor } from './process.ts';
export { expectWorkloadRefused } from './refusals.ts';
export { REGISTRY } from './registry.ts';
export { gatedWebServer } from './scenario.ts';

const built = inject('release');

function testWith(imageStore: ImageStore) {
  const withHost = test.extend<{ release: Release; host: Host }>({
    release: built!,
    host: async ({ release, task }, use) => {
      const host = await Host.create(release, imageStore);
      await use(host);
      if (task.result?.state === 'fail') {
        const journal = host.run('journalctl --boot --lines=80 --output=short-monotonic --unit="bootgate*"');
        console.error(await journal.catch(() => host.console));
      }
      await host.stop();
    },
  });
  return withHost.skipIf(!built);
}

export const hostTest = testWith('overlay2');

export const hostTestOnContainerd = testWith('containerd');

/** In place of `hostTest`, for what pulls, removes images or uses the guard: one test on each image store. */
export function hostTestOnEachStore(name: string, body: (context: { host: Host }) => Promise<void>): void {
  for (const imageStore of Object.keys(IMAGE_STORES) as ImageStore[])
    testWith(imageStore)(`${name} (${imageStore})`, ({ host }) => body({ host }));
}
