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

// nspawn makes up an id for each boot. systemd 257 carries it into the agent's sandbox, which 252 did not.
hostTest('the agent sees the same boot after its restart, and a new one after a reboot', async ({ host }) => {
  const readState = async () => JSON.parse(await host.run('cat /var/lib/bootgate/state.json'));
  /** With no state, the agent notes anew in which boot its release has served. */
  async function bootSeenByNewAgent() {
    await host.run('systemctl stop bootgate; rm -f /var/lib/bootgate/state.json; systemctl start bootgate');
    return waitFor('the last good release', async () => (await readState()).lastGoodBoot);
  }
  await (await gatedWebServer(host, { rolloutWindow: '1s' })).sign();
  await host.boot();
  const first = await waitFor('the last good release', async () => (await readState()).lastGoodBoot);
  expect(first).toBe(await host.run('cat /proc/sys/kernel/random/boot_id'));
  expect(await bootSeenByNewAgent()).toBe(first);

  await host.reboot();
  await host.waitForPage('hello');
  expect(await bootSeenByNewAgent()).not.toBe(first);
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
