import { beforeEach, expect } from 'vitest';
import { parse } from 'yaml';
import { finding, scanState } from '../support/evidence.ts';
import { tempFile } from '../support/fixtures.ts';
import { needsOpa, NO_CRITICAL, NO_PRIVILEGE } from '../support/opa.ts';
import { runBootgate } from '../support/run.ts';
import { PROJECTS } from '../trust/policy/bench.ts';
import { hostTest } from './harness/index.ts';

beforeEach(({ task, skip }) => needsOpa({ task, skip }));

hostTest('pinned Rego judges the scan and the settings, and stored evidence bridges an outage', async ({ host }) => {
  const { sandbox } = host;
  const image = await host.pushImage();
  const scans = { projects: PROJECTS };
  const policy = [tempFile('scans.rego', NO_CRITICAL), tempFile('pod.rego', NO_PRIVILEGE)];
  const pinned = parse((await runBootgate(['pin', '--config', tempFile('c.json', { policy, scans })])).stdout);
  const timing = { polling: { initial: '500ms', max: '1s' }, rolloutWindow: '1s', revalidateEvery: '2s' };
  const config = { image, ...pinned, scans, ...timing, offlineGrace: '1h', onViolation: 'stop' };
  const container = { ports: ['8080:8080'] };
  const privileges = () =>
    host.run('docker ps --quiet | xargs -r docker inspect --format "{{.HostConfig.Privileged}}"');

  await host.configure({ ...config, container });
  await host.boot();
  await host.waitForJournal('"not scanned"');
  expect(await host.run('command -v opa; docker ps --all --quiet')).toBe('');
  await sandbox.addOccurrence(scanState(undefined, image));
  await host.waitForPage('hello');
  await host.waitForJournal('rollout.succeeded');
  const { stdout } = await host.exec('/var/lib/google/bootgate/current/bin/bootgate doctor');
  expect(stdout).toContain('occurrences in projects/demo-project');

  // The same image under other settings is denied, which takes nothing from the release that serves.
  await host.configure({ ...config, container: { ...container, privileged: true } });
  await host.waitForJournal('main is privileged');
  expect(await privileges()).toBe('false');
  await sandbox.addFault({ path: /occurrences/, status: 503 });
  await host.reboot();
  await host.waitForJournal('offline.started');
  await host.waitForPage('hello');
  expect(await privileges()).toBe('false');

  await sandbox.addOccurrence(finding('CVE-1', { effectiveSeverity: 'CRITICAL' }, image));
  await sandbox.clearFaults();
  await host.waitForJournal('CVE-1 is critical');
  await host.waitForJournal('workload.stopped');
  expect(await privileges()).toBe('');
});
