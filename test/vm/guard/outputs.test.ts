import { expect, it, onTestFinished, vi } from 'vitest';
import { AUDIT } from '../../../agent/base/limits.ts';
import { systemClock } from '../../../agent/base/system-clock.ts';
import { GuardOutputs } from '../../../agent/vm/guard/outputs.ts';
import { SharedFiles } from '../../../agent/vm/guard/shared-files.ts';
import { Journal } from '../../../agent/vm/host/journal.ts';
import { tempFolder, testSandbox } from '../../support/fixtures.ts';
import { rig, UNSIGNED } from './rig.ts';

it.each([
  [true, ['guard.refused']],
  [false, []],
])('a decision before the first valid configuration waits for auditLog: %s', async (auditLog, recorded) => {
  const sandbox = await testSandbox();
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  vi.stubEnv('GOOGLE_APPLICATION_CREDENTIALS', '');
  vi.stubEnv('CLOUDSDK_CONFIG', tempFolder());
  onTestFinished(() => void vi.unstubAllEnvs());
  const sharedFiles = new SharedFiles(tempFolder());
  // Pauses are short, and the wait for the last records is long.
  const clock = {
    ...systemClock,
    sleep: (ms, ...signals) => systemClock.sleep(ms === AUDIT.flushMs ? 25_000 : 1, ...signals),
  };
  const outputs = new GuardOutputs(sharedFiles, new Journal(() => {}), clock);

  expect(await rig({ log: outputs.log }).ask('POST /containers/create', { Image: UNSIGNED })).toContain('guard-denied');
  sharedFiles.writeSettings({ audit: { auditLog, endpoints: sandbox.endpoints } });
  await outputs.flush();
  expect((await sandbox.logEntries()).map(({ jsonPayload }) => jsonPayload.event)).toEqual(recorded);
});
