import { expect } from 'vitest';
import { gatedWebServer, hostTest, waitFor } from './harness/index.ts';

/** More refusals than the queue of records holds, over one connection. */
const FLOOD = `curl --silent --unix-socket /run/docker.sock --request POST 'http://docker/v1.44/commit?n=[1-600]' |
  grep -c guard-route`;

hostTest("the guard's decisions reach the audit log, through an outage and a flood of refusals", async ({ host }) => {
  const { sandbox } = host;
  const { image, config, sign } = await gatedWebServer(host, { guard: true });
  const tool = await host.pushImage({ name: 'tool', command: ['echo', 'ran'] });
  const records = async (event: string) =>
    (await sandbox.logEntries()).filter(({ jsonPayload }) => jsonPayload.event === event);
  const firstRecord = (event: string) => waitFor(event, async () => (await records(event))[0], 60_000);
  await sign();
  await host.boot();
  await host.waitForJournal('guard.on');
  await host.waitForPage('hello');
  await host.exec('docker swarm init');

  const breakGlass = { digest: tool.split('@')[1], reason: 'INC-1' };
  await host.configure({ ...config, auditLog: true, breakGlass });
  await waitFor('the guard to be told', () => host.run('grep \'"auditLog":true\' /run/bootgate/guard.json'), 30_000);

  // The guard needs no agent for it, and Docker does not wait for Cloud Logging.
  await host.run('systemctl stop bootgate');
  await sandbox.addFault({ path: 'entries:write', status: 503 });
  expect(await host.run('docker run --rm "$1"', tool)).toBe('ran');
  expect(await host.run(FLOOD)).toBe('600');
  await host.waitForJournal('audit.dropped', 'bootgate-guard');
  await host.run('docker create "$1"', image);

  // A guard that is stopped sends what it still has.
  await sandbox.clearFaults();
  await host.run('systemctl restart bootgate-guard');
  expect(await firstRecord('policy.break-glass')).toMatchObject({
    severity: 'ERROR',
    jsonPayload: { image: tool, message: expect.stringContaining('INC-1') },
  });
  const admitted = (await records('guard.admitted')).map(({ jsonPayload }) =>
    [jsonPayload.action, jsonPayload.image].join(' '),
  );
  expect(admitted).toEqual(
    expect.arrayContaining([`pull ${tool}`, `create ${tool}`, `run ${tool}`, `create ${image}`]),
  );
  expect(await firstRecord('guard.refused')).toMatchObject({
    severity: 'WARNING',
    jsonPayload: { reason: 'guard-route', request: 'POST /v1.44/commit' },
  });
  expect(JSON.stringify(await sandbox.logEntries()), 'what came before auditLog').not.toContain('swarm');
});
