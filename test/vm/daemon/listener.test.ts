import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { Listener } from '../../../agent/vm/daemon/listener.ts';
import { formatMetrics } from '../../../agent/vm/daemon/metrics.ts';
import { IMAGE } from '../../support/index.ts';
import { alone, PASSED, serving, UNSIGNED, waiting } from './fixtures.ts';

const readingsOf = (status) => ({
  status,
  decisions: { admitted: 1, denied: 4, undecided: 0 },
  events: new Map([['image.denied', 2]]),
  audit: { queued: 0, dropped: 0 },
});

/** A listener whose port is taken until `free` is called. */
async function start() {
  const squatter = createServer().listen(0, '127.0.0.1');
  await once(squatter, 'listening');
  const listen = `127.0.0.1:${squatter.address().port}`;
  const seen = { status: waiting(), ports: [], events: [] };
  const firewall = { setListener: async (port) => void seen.ports.push(port) };
  const listener = new Listener(
    () => readingsOf(seen.status),
    firewall,
    (event) => seen.events.push(event),
  );
  onTestFinished(() => listener.set(undefined));
  const get = async (path, method = 'GET') => {
    const response = await fetch(`http://${listen}${path}`, { method });
    return [response.status, await response.text()];
  };
  return { listener, listen, seen, get, free: () => once(squatter.close(), 'close') };
}

it('is healthy throughout, ready only with the container, and gone with the setting', async () => {
  const { listener, listen, seen, get, free } = await start();
  await free();
  await Promise.all([listener.set(listen), listener.set(listen)]);
  expect(await get('/healthz')).toEqual([200, 'ok\n']);
  expect(await get('/readyz')).toEqual([503, 'waiting\n']);
  seen.status = serving();
  expect(await get('/readyz?probe=1')).toEqual([200, 'running\n']);
  expect(await get('/readyz', 'HEAD')).toEqual([200, '']);
  expect(await get('/metrics')).toEqual([200, expect.stringContaining('\nbootgate_ready 1\n')]);
  expect([(await get('//'))[0], (await get('/readyz', 'POST'))[0]]).toEqual([404, 405]);

  await listener.set(undefined);
  await expect(get('/healthz')).rejects.toThrow('fetch failed');
  expect(seen.events.map(({ event }) => event)).toEqual(['listener.started']);
  // Loopback opens nothing. The one call clears what an earlier agent may have left.
  expect(seen.ports).toEqual([undefined]);
});

it('reports a taken port once, and takes it when it is free', async () => {
  const { listener, listen, seen, get, free } = await start();
  await listener.set(listen);
  await listener.set(listen);
  expect(seen.events).toMatchObject([{ event: 'listener.failed', message: expect.stringContaining('EADDRINUSE') }]);
  await free();
  await listener.set(listen);
  expect(await get('/healthz')).toEqual([200, 'ok\n']);
});

const samples = (status) => formatMetrics(readingsOf(status)).split('\n');

it('measures the state, the images and the counts', () => {
  expect(samples(waiting())).toEqual(
    expect.arrayContaining([
      'bootgate_state{state="waiting"} 1',
      'bootgate_ready 0',
      'bootgate_violation 0',
      'bootgate_break_glass 0',
      `bootgate_image_info{slot="wanted",image="${IMAGE}",verdict="denied"} 1`,
      '# TYPE bootgate_decisions_total counter',
      'bootgate_decisions_total{verdict="denied"} 4',
      'bootgate_events_total{event="image.denied"} 2',
    ]),
  );
  expect(samples(serving({ notices: [{ event: 'policy.break-glass' }] }))).toContain('bootgate_break_glass 1');
});

it('measures each container by name, and a violation of any', () => {
  const { running } = serving();
  const sql = {
    ...running.containers[0],
    name: 'sql',
    verdict: 'denied',
    checks: [UNSIGNED],
    healthy: false,
    exits: 3,
  };
  expect(samples(serving({ running: { ...running, containers: [...running.containers, sql] } }))).toEqual(
    expect.arrayContaining([
      'bootgate_violation 1',
      `bootgate_image_info{slot="running",image="${IMAGE}",verdict="admitted"} 1`,
      `bootgate_container_info{slot="running",container="sql",image="${IMAGE}",verdict="denied"} 1`,
      `bootgate_container_check_passing{slot="running",container="main",check="${PASSED.name}"} 1`,
      `bootgate_container_check_passing{slot="running",container="sql",check="${PASSED.name}"} 0`,
      'bootgate_container_healthy{container="main"} 1',
      'bootgate_container_healthy{container="sql"} 0',
      'bootgate_container_exits{container="sql"} 3',
      'bootgate_workload_exits 0',
    ]),
  );
});

it("escapes a check's name, and gives two checks of one name one sample", () => {
  const checks = [PASSED, UNSIGNED].map((check) => ({ ...check, name: 'a"\\\nbootgate_ready 1' }));
  const lines = samples(waiting({ wanted: alone({ image: IMAGE, verdict: 'denied', checks }) }));
  expect(lines.filter((line) => /^bootgate_(?:check_passing|ready)/.test(line))).toEqual([
    'bootgate_ready 0',
    String.raw`bootgate_check_passing{slot="wanted",check="a\"\\\nbootgate_ready 1"} 0`,
  ]);
});
