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
import type { Release } from '../../../scripts/build/release.ts';
import { Host } from './host.ts';

export { Deployer } from './deployer.ts';
export { loopDisk } from './disk.ts';
export { DockerTap } from './docker-tap.ts';
export type { BootOptions, Host } from './host.ts';
export { Mirror, MIRROR } from './mirror.ts';
export { waitFor } from './process.ts';
export { expectWorkloadRefused } from './refusals.ts';
export { REGISTRY } from './registry.ts';
export { gatedWebServer } from './scenario.ts';

const built = inject('release');

const withHost = test.extend<{ release: Release; host: Host }>({
  release: built!,
  host: async ({ release, task }, use) => {
    const host = await Host.create(release);
    await use(host);
    if (task.result?.state === 'fail') {
      const journal = host.run('journalctl --boot --lines=80 --output=short-monotonic --unit="bootgate*"');
      console.error(await journal.catch(() => host.console));
    }
    await host.stop();
  },
});

export const hostTest = withHost.skipIf(!built);
