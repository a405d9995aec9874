import { expect, it, onTestFinished, vi } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { CONTAINERS } from '../../../agent/base/limits.ts';
import { GuestAttributes } from '../../../agent/vm/daemon/guest-attributes.ts';
import { serving, UNSIGNED, virtualClock, waiting } from './fixtures.ts';

const MINUTE = 60_000;

function start() {
  const server = { status: 200, requests: [], value: undefined, duringWrite: () => {} };
  const events = [];
  const write = async (_key, value) => {
    server.requests.push(Date.now());
    server.duringWrite();
    if (server.status !== 200) throw new Failure('metadata-unavailable', 'Refused.', { httpStatus: server.status });
    server.value = value;
  };
  const attributes = new GuestAttributes(write, virtualClock(), ({ event, level }) => events.push(`${event} ${level}`));
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  void attributes.run(stop.signal);
  return { attributes, server, events, stored: () => JSON.parse(server.value) };
}

it.each([200, 403, 429, 503])('stays under ten requests a minute when each is answered %i', async (status) => {
  const { attributes, server, stored } = start();
  server.status = status;
  for (let change = 1; change <= 1000; change++) {
    attributes.publish(waiting({ summary: `Change ${change}.` }));
    await vi.advanceTimersByTimeAsync(200);
  }
  server.status = 200;
  await vi.advanceTimersByTimeAsync(MINUTE);
  expect(stored().summary).toBe('Change 1000.');
  const inMinuteFrom = (from) => server.requests.filter((time) => time >= from && time <= from + MINUTE).length;
  expect(Math.max(...server.requests.map(inMinuteFrom))).toBeLessThan(10);
});

it('writes a change that came while a write was under way', async () => {
  const { attributes, server, stored } = start();
  attributes.publish(waiting());
  server.duringWrite = () => attributes.publish(serving());
  await vi.advanceTimersByTimeAsync(MINUTE);
  expect(stored()).toMatchObject({ state: 'running', ready: true, running: { verdict: 'admitted' } });
});

it('names each container, and writes again when the trial is over', async () => {
  const { attributes, stored } = start();
  const { wanted, running } = serving();
  const sql = { name: 'sql', image: 'ghcr.io/acme/sql', verdict: 'denied' };
  const withSql = (release, more) => ({
    ...release,
    containers: [...release.containers, { ...sql, checks: [UNSIGNED], ...more }],
  });
  const sick = { phase: 'running', healthy: false };
  for (const onTrial of [true, false]) {
    attributes.publish(serving({ wanted: withSql(wanted), running: { ...withSql(running, sick), onTrial } }));
    await vi.advanceTimersByTimeAsync(MINUTE);
    expect(stored().running.onTrial).toBe(onTrial);
  }
  const main = { name: 'main', image: wanted.image, verdict: 'admitted' };
  expect(stored().wanted.containers).toEqual([main, sql]);
  expect(stored().running.containers).toEqual([
    { ...main, phase: 'running', healthy: true },
    { ...sql, ...sick },
  ]);
});

it("repeats a deploy's id, though the status is the same, and only once", async () => {
  const { attributes, server, stored } = start();
  attributes.publish(serving());
  await vi.advanceTimersByTimeAsync(MINUTE);
  expect(stored().deploy).toBeNull();
  for (let minute = 0; minute < 3; minute++) {
    attributes.describe({ deploy: 'abc', sealed: true });
    await vi.advanceTimersByTimeAsync(MINUTE);
  }
  expect(stored()).toMatchObject({ state: 'running', deploy: 'abc', sealed: true });
  expect(server.requests).toHaveLength(2);
});

it('writes an unchanged state only at the heartbeat, however its times move', async () => {
  const { attributes, server } = start();
  for (let minute = 0; minute < 45; minute++) {
    const at = new Date().toISOString();
    attributes.publish(waiting({ nextCheckAt: at, lastError: { at, reason: 'timeout', message: 'Slow.' } }));
    await vi.advanceTimersByTimeAsync(MINUTE);
  }
  expect(server.requests).toHaveLength(2);
});

it.each([
  [403, 'guest-attributes.off info'],
  [503, 'guest-attributes.failed warn'],
])('mentions an answer of %i once', async (status, event) => {
  const { attributes, server, events } = start();
  server.status = status;
  attributes.publish(waiting());
  await vi.advanceTimersByTimeAsync(60 * MINUTE);
  expect(events).toEqual([event]);
});

it('keeps a huge status within the size of a value', async () => {
  const { attributes, server } = start();
  const long = '€'.repeat(100_000);
  const checks = Array.from({ length: 1000 }, () => ({ ...UNSIGNED, name: long }));
  const [main] = serving().running.containers;
  const container = { ...main, name: 'n'.repeat(63), image: 'i'.repeat(500), checks };
  const image = { ...serving().running, checks, containers: Array.from({ length: CONTAINERS.count }, () => container) };
  attributes.publish(serving({ summary: long, wanted: image, running: image, lastError: { message: long } }));
  await vi.advanceTimersByTimeAsync(MINUTE);
  expect(Buffer.byteLength(server.value)).toBeLessThan(256 * 1024);
});
