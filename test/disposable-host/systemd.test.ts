import { expect } from 'vitest';
import { forge } from '../support/index.ts';
import { gatedWebServer, hostTest, waitFor } from './harness/index.ts';

const waitForStatus = (host, pattern) =>
  waitFor(`the status line to match ${pattern}`, async () =>
    pattern.test(await host.property('bootgate', 'StatusText')),
  );

hostTest('the status line and the journal say what the agent waits for, at true priorities', async ({ host }) => {
  const { image, qa, config, sign } = await gatedWebServer(host);
  const priorityOf = async (text) => {
    const line = await host.waitForJournal(text);
    return (await host.journalEntries()).find(({ message }) => message === line).priority;
  };
  await host.boot();
  await waitForStatus(host, /^Waiting for .*attestors\/qa \(no-attestation\)/);
  expect(await host.property('bootgate', 'ActiveState')).toBe('active');
  expect(await priorityOf('reason=no-attestation')).toBe(6);

  // Polls that learn nothing new are not logged.
  await host.waitForJournal('image.denied');
  await host.waitForJournal('guest-attributes.off');
  const polls = async () => (await host.sandbox.requests('/occurrences')).length;
  const [journal, pollsSoFar] = [await host.journal(), await polls()];
  await waitFor('three more polls', async () => (await polls()) >= pollsSoFar + 3);
  expect(await host.journal()).toBe(journal);

  await forge(host.sandbox, qa, image);
  expect(await priorityOf('reason=bad-signature')).toBe(4);
  await host.configure({ ...config, atestors: [] });
  expect(await priorityOf('atestors')).toBe(3);

  await host.configure(config);
  await sign();
  await waitForStatus(host, /^Running web@sha256:/);
  await waitFor('the serial console', () => host.console.includes('image.admitted'));
  const token = (await host.sandbox.requests('/occurrences'))[0].headers.authorization.replace('Bearer ', '');
  expect(await host.run('journalctl --all')).not.toContain(token);
});

hostTest('the main process is the agent, on libraries that its children do not inherit', async ({ host }) => {
  await host.boot();
  await waitForStatus(host, /./);
  const agent = await host.property('bootgate', 'MainPID');
  const libraries = await host.run('grep -o "/.*\\.so.*" "/proc/$1/maps" | sort -u', agent);
  expect(libraries).toContain('libstdc++.so.6');
  expect(libraries.split('\n').filter((path) => !path.startsWith('/var/lib/google/bootgate/'))).toEqual([]);
  expect(await host.run('tr "\\0" "\\n" <"/proc/$1/environ"', agent)).not.toMatch(/^LD_/m);
});

hostTest('the watchdog is fed, and replaces a frozen agent without touching the workload', async ({ host }) => {
  await (await gatedWebServer(host)).sign();
  await host.boot({ files: { '/etc/systemd/system/bootgate.service.d/short.conf': '[Service]\nWatchdogSec=15s\n' } });
  await host.waitForPage('hello');
  const container = await host.run('docker ps --quiet');
  const frozen = await host.property('bootgate', 'MainPID');
  const lastPing = await host.property('bootgate', 'WatchdogTimestampMonotonic');
  await waitFor('a ping', async () => (await host.property('bootgate', 'WatchdogTimestampMonotonic')) !== lastPing);
  expect(await host.property('bootgate', 'MainPID')).toBe(frozen);

  await host.run('kill -STOP "$1"', frozen);
  await host.waitForJournal('Watchdog timeout');
  await host.waitForJournal('workload.adopted');
  expect(await host.property('bootgate', 'MainPID')).not.toBe(frozen);
  expect(await host.run('docker ps --quiet')).toBe(container);
});

hostTest('the gate works without systemd-notify', async ({ host }) => {
  const { sign } = await gatedWebServer(host);
  await host.boot({ files: { '/usr/bin/systemd-notify': null } });
  await host.waitForJournal('image.denied');
  expect(await host.property('bootgate', 'ActiveState')).toBe('active');
  expect(await host.property('bootgate', 'WatchdogUSec')).toBe('0');

  await sign();
  await host.waitForPage('hello');
  expect(await host.property('bootgate', 'NRestarts')).toBe('0');
});
