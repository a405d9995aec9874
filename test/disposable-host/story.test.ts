// The main story, and the one host test that `npm test` runs.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { attest, createAttestor, forge, pgpSigner } from '../support/index.ts';
import { expectWorkloadRefused, gatedWebServer, hostTest } from './harness/index.ts';

const CONTAINERS = 'docker ps --quiet --no-trunc';

const dockerAskedRegistry = (host) =>
  readFileSync(join(host.network.folder, 'registry.log'), 'utf8').includes('"docker/');

async function expectNothingPulled(host) {
  expect(await host.run('docker ps --all --quiet; docker images --all --quiet')).toBe('');
  expect(dockerAskedRegistry(host)).toBe(false);
}

hostTest(
  'nothing is pulled or started before the last signature, and the container serves after it',
  async ({ host }) => {
    const build = await createAttestor(host.sandbox, 'build', await pgpSigner());
    const { image, qa, config } = await gatedWebServer(host);
    await host.configure({ ...config, attestors: [build.name, qa.name] });
    await host.boot();
    await host.waitForJournal('image.denied');
    await expectNothingPulled(host);
    await expectWorkloadRefused(host);

    await forge(host.sandbox, qa, image);
    await host.waitForJournal(/attestors\/qa.*bad-signature/);
    await attest(host.sandbox, build, image);
    await host.waitForJournal(/attestors\/build.*reason=attested/);
    await expectNothingPulled(host);
    await expectWorkloadRefused(host);

    await attest(host.sandbox, qa, image);
    await host.waitForPage('hello');
    expect(dockerAskedRegistry(host)).toBe(true);
    expect(await host.property('bootgate-workload', 'ActiveState')).toBe('active');
    const [container] = JSON.parse(await host.run(`docker inspect $(${CONTAINERS})`));
    expect(container.Config.Image).toBe(image);
    expect(container.HostConfig.RestartPolicy.Name).toMatch(/^(no|)$/);
    expect(container.HostConfig.SecurityOpt.join()).toContain('no-new-privileges');
  },
);
