import { expect, it, vi } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { AUDIT } from '../../../agent/base/limits.ts';
import { systemClock } from '../../../agent/base/system-clock.ts';
import { findLogSource } from '../../../agent/clients/google/log-source.ts';
import { writeLogEntries } from '../../../agent/clients/google/logging.ts';
import { ServiceAccount } from '../../../agent/clients/metadata-server.ts';
import { connectGoogle } from '../../../agent/connect/clients.ts';
import { AuditLog } from '../../../agent/vm/host/audit.ts';
import { testSandbox } from '../../support/fixtures.ts';
import { virtualClock } from '../daemon/fixtures.ts';

const HOUR = 3_600_000;
const admitted = (message = 'Admitted.') => ({ event: 'image.admitted', level: 'info', message });
const BREAK_GLASS = { event: 'policy.break-glass', level: 'error', message: 'INC-1', details: { image: 'web' } };

function start() {
  const server = { status: 200, messages: [] };
  const events = [];
  const write = async (entries) => {
    if (server.status === 0) await new Promise(() => {});
    if (server.status !== 200) throw new Failure('unavailable', 'Down.', { httpStatus: server.status });
    server.messages.push(...entries.map(({ jsonPayload }) => jsonPayload.message));
  };
  return { server, events, audit: new AuditLog(write, virtualClock(), ({ event }) => events.push(event)) };
}

it("keeps the guard's other records through a flood of its refusals", async () => {
  const { server, audit } = start();
  const refusals = () => {
    for (let count = 0; count < AUDIT.queuedRecords; count++)
      audit.record({ event: 'guard.refused', level: 'warn', message: 'Refused.' });
  };
  audit.record({ event: 'guard.admitted', level: 'info', message: 'Before.' });
  refusals();
  audit.record({ event: 'policy.dry-run', level: 'warn', message: 'Between.' });
  refusals();
  expect(audit.queued).toBe(AUDIT.queuedRecords);
  await vi.waitUntil(() => audit.queued === 0);
  expect(server.messages.filter((message) => message !== 'Refused.')).toEqual(['Before.', 'Between.']);
});

it('files a record under the VM, once, though the first reply was lost', async ({ onTestFinished }) => {
  const sandbox = await testSandbox();
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  onTestFinished(() => void vi.unstubAllEnvs());
  await sandbox.addFault({ path: 'entries:write', connection: 'cut', times: 1 });
  const google = connectGoogle(sandbox.endpoints, new ServiceAccount(), 0);
  const write = async (entries) => writeLogEntries(google, { ...(await findLogSource()), entries });
  const audit = new AuditLog(write, systemClock, () => {});

  audit.record({ event: 'image.pulled', level: 'info', message: 'Not a decision.' });
  audit.record(BREAK_GLASS);
  await vi.waitUntil(() => audit.queued === 0, { timeout: 25_000 });
  expect(await sandbox.requests('entries:write')).toHaveLength(2);
  expect(await sandbox.logEntries()).toMatchObject([
    {
      logName: 'projects/demo-project/logs/bootgate',
      resource: { type: 'gce_instance', labels: { instance_id: '4520031799277581', zone: 'us-central1-a' } },
      severity: 'ERROR',
      jsonPayload: { event: 'policy.break-glass', message: 'INC-1', image: 'web' },
    },
  ]);
});

it.each([503, 403])('keeps records in order through an hour of %i, and says so once', async (status) => {
  const { server, events, audit } = start();
  server.status = status;
  const messages = Array.from({ length: 120 }, (_, index) => String(index));
  for (const message of messages) audit.record(admitted(message));
  await vi.advanceTimersByTimeAsync(HOUR);
  server.status = 200;
  await vi.advanceTimersByTimeAsync(HOUR);
  expect(server.messages).toEqual(messages);
  expect(events).toEqual(['audit.failed', 'audit.restored']);
});

it('drops the oldest ordinary records when full, and keeps break-glass', async () => {
  const { server, events, audit } = start();
  server.status = 503;
  audit.record(BREAK_GLASS);
  for (let index = 1; index < AUDIT.queuedRecords + 10; index++) audit.record(admitted(String(index)));
  expect([audit.queued, audit.dropped, events]).toEqual([AUDIT.queuedRecords, 10, ['audit.dropped']]);
  server.status = 200;
  await vi.advanceTimersByTimeAsync(HOUR);
  expect(server.messages.slice(0, 2)).toEqual(['INC-1', '11']);
});

it('gives up a batch that is refused as malformed, so that later ones get through', async () => {
  const { server, audit } = start();
  server.status = 400;
  audit.record(admitted('refused'));
  server.status = 200;
  audit.record(admitted('next'));
  await vi.advanceTimersByTimeAsync(HOUR);
  expect([server.messages, audit.dropped]).toEqual([['next'], 1]);
});

it('tries at once when flushed, and does not wait for a server that hangs', async () => {
  const { server, audit } = start();
  server.status = 503;
  audit.record(admitted('last'));
  await vi.advanceTimersByTimeAsync(HOUR);
  server.status = 200;
  await audit.flush();
  expect(server.messages).toEqual(['last']);

  server.status = 0;
  audit.record(admitted());
  await Promise.all([audit.flush(), vi.advanceTimersByTimeAsync(AUDIT.flushMs)]);
  expect(audit.queued).toBe(1);
});
