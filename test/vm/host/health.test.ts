import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { checkHealth } from '../../../agent/vm/host/health.ts';

const ON_HOST = { HostConfig: { NetworkMode: 'host' } };
const bridged = (IPAddress) => ({
  HostConfig: { NetworkMode: 'bridge' },
  NetworkSettings: { Networks: { bridge: { IPAddress } } },
});
const check = (kind, container = ON_HOST) => checkHealth(kind, container, new AbortController().signal);
const ill = (cause) => ({ isHealthy: false, cause: `its health check failed (${cause})` });
const WELL = { isHealthy: true };

async function serve(answer) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return server.address().port;
}

test.each([
  ['200', (response) => response.end(), WELL],
  ['a redirect, which is not followed', (response) => response.writeHead(302, { location: '/' }).end(), WELL],
  ['a body without end', (response) => response.write('...'), WELL],
  ['400', (response) => response.writeHead(400).end(), ill('HTTP status 400')],
  ['a hang-up', (response) => response.destroy(), ill('ECONNRESET')],
  ['silence', () => undefined, ill('no answer in time')],
])('HTTP answered with %s', async (_name, answer, expected) => {
  const port = await serve((request, response) =>
    request.url === '/up?a=1' ? answer(response) : response.writeHead(404).end(),
  );
  expect(await check({ http: { port, path: '/up?a=1' } })).toEqual(expected);
});

test("TCP goes to a bridged container's own address", async () => {
  const tcp = { port: await serve(() => undefined) };
  expect(await check({ tcp }, bridged('127.0.0.1'))).toEqual(WELL);
  expect(await check({ tcp }, bridged('127.0.0.2'))).toEqual(ill('ECONNREFUSED'));
  expect(await check({ tcp }, bridged(''))).toEqual(ill('the container has no address'));
});

test.each([
  [{ Status: 'healthy' }, WELL],
  [{ Status: 'starting' }, ill('Docker calls it starting')],
  [undefined, ill('the image has no HEALTHCHECK')],
])("the image's own check says %j", async (Health, expected) => {
  expect(await check({ image: true }, { State: { Health } })).toEqual(expected);
});
