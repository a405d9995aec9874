import { expect } from 'vitest';
import { expectWorkloadRefused, gatedWebServer, hostTest, waitFor } from './harness/index.ts';

const STARTS = 'docker inspect --format "{{.Id}} {{.State.StartedAt}}" $(docker ps --all --quiet)';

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
