import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { GUARD } from '../../../agent/base/limits.ts';
import { createGuardServer } from '../../../agent/vm/guard/plugin-server.ts';
import { runBootgate } from '../../support/index.ts';
import { rig } from './rig.ts';

it('a question that cannot be read is refused, but no reply is ever withheld', async () => {
  const server = createGuardServer(rig().guard).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/AuthZPlugin.`;
  const call = async (hook: string, body: string) => (await fetch(url + hook, { method: 'POST', body })).json();

  const read = JSON.stringify({ RequestMethod: 'GET', RequestUri: '/info' });
  expect(await call('AuthZReq', read)).toEqual({ Allow: true });
  for (const body of ['', '{"RequestMethod":"GET"}', read + ' '.repeat(GUARD.messageBytes)]) {
    expect(await call('AuthZReq', body)).toEqual({ Allow: false, Msg: expect.stringContaining('guard-unreadable') });
    expect(await call('AuthZRes', body)).toEqual({ Allow: true });
  }
}, 60_000);

it('started by hand, the guard says how it is turned on', async () => {
  expect(await runBootgate(['guard'])).toMatchObject({ code: 2, stderr: expect.stringContaining('set guard: true') });
}, 60_000);
