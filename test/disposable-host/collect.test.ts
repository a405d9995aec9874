import { expect } from 'vitest';
import { trivyReport } from '../support/scan-reports.ts';
import { platform, scanned } from '../trust/policy/bench.ts';
import { hostTest, waitFor } from './harness/index.ts';

hostTest('a collected clean report starts the container, and a critical finding stops it', async ({ host }) => {
  const image = await host.pushImage();
  const config = {
    image,
    endpoints: host.sandbox.endpoints,
    policy: platform(scanned()),
    onViolation: 'stop',
    revalidateEvery: '1s',
    rolloutWindow: '1s',
    polling: { initial: '500ms', max: '1s' },
    container: { ports: ['8080:8080'] },
  };
  await host.configure(config);
  await host.boot({
    files: {
      '/opt/pipeline/bootgate.json': JSON.stringify(config),
      '/opt/pipeline/clean.json': JSON.stringify(trivyReport([], image)),
      '/opt/pipeline/mild.json': JSON.stringify(trivyReport([{ id: 'CVE-2026-1', severity: 'LOW' }], image)),
      '/opt/pipeline/critical.json': JSON.stringify(trivyReport([{ id: 'CVE-2026-1', severity: 'CRITICAL' }], image)),
    },
  });
  const collect = (report: string) =>
    host.exec('cd /opt/pipeline && bootgate collect "$1" --scan "$2" --config bootgate.json', image, report);
  const running = () => host.run('docker ps --quiet');

  await host.waitForJournal('reason=not-scanned');
  expect(await running()).toBe('');
  expect(await collect('clean.json')).toMatchObject({ code: 0 });
  await host.waitForPage('hello');
  const container = await running();

  await host.sandbox.addFault({ path: '/occurrences', method: 'POST', after: 1, status: 403 });
  expect(await collect('mild.json')).toMatchObject({ code: 3 });
  await host.waitForJournal(/check\.undecided.*scan-pending/);
  expect(await running()).toBe(container);
  await host.sandbox.clearFaults();

  expect(await collect('critical.json')).toMatchObject({ code: 0 });
  await host.waitForJournal('CVE-2026-1');
  await waitFor('the container to stop', async () => (await running()) === '');
});
