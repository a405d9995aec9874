import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { attest, createAttestor, forge, pgpSigner } from '../support/index.ts';
import { gatedWebServer, hostTest, waitFor } from './harness/index.ts';

const CONTAINERS = 'docker ps --quiet --no-trunc';
const STARTS = 'docker inspect --format "{{.Id}} {{.State.StartedAt}}" $(docker ps --all --quiet)';

const dockerAskedRegistry = (host) =>
  readFileSync(join(host.network.folder, 'registry.log'), 'utf8').includes('"docker/');

async function expectNothingPulled(host) {
  expect(await host.run('docker ps --all --quiet; docker images --all --quiet')).toBe('');
  expect(dockerAskedRegistry(host)).toBe(false);
}

async function expectWorkloadRefused(host) {
  const { code, stderr } = await host.exec('systemctl start bootgate-workload');
  expect([code, stderr]).toEqual([1, expect.stringContaining('Assertion failed')]);
  expect(await host.run(CONTAINERS)).toBe('');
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

hostTest('a reboot is gated again', async ({ host }) => {
  const { sign } = await gatedWebServer(host);
  const attestation = await sign();
  await host.boot();
  await host.waitForPage('hello');

  await host.sandbox.deleteOccurrence(attestation.name);
  await host.reboot();
  await host.waitForJournal('image.denied');
  await expectWorkloadRefused(host);

  await sign();
  await host.waitForPage('hello');
});

hostTest('an outage at reboot starts nothing, and is waited out', async ({ host }) => {
  await (await gatedWebServer(host)).sign();
  await host.boot();
  await host.waitForPage('hello');

  await host.sandbox.addFault({ path: '/occurrences', status: 503 });
  await host.reboot();
  await host.waitForJournal('image.undecided');
  await expectWorkloadRefused(host);

  await host.sandbox.clearFaults();
  await host.waitForPage('hello');
});

hostTest('kill -9 of the agent leaves the workload up, and the next agent adopts it', async ({ host }) => {
  await (await gatedWebServer(host)).sign();
  await host.boot();
  await host.waitForPage('hello');
  const started = await host.run(STARTS);
  const killed = await host.property('bootgate', 'MainPID');

  await host.run('kill -9 "$1"', killed);
  expect(await host.get()).toBe('hello');
  await waitFor('another agent', async () => !['0', killed].includes(await host.property('bootgate', 'MainPID')));
  await host.waitForJournal('workload.adopted');
  await waitFor('the status', async () => (await host.property('bootgate', 'StatusText')).startsWith('Running'));
  expect(await host.run(STARTS)).toBe(started);

  await host.run('systemctl stop bootgate');
  expect(await host.get()).toBe('hello');
  expect(await host.run(STARTS)).toBe(started);
});
