import { expect } from 'vitest';
import { finding, scanState } from '../support/evidence.ts';
import type { PkixSigner } from '../support/index.ts';
import { platform, scanned } from '../trust/policy/bench.ts';
import { gatedWebServer, hostTest, waitFor } from './harness/index.ts';

hostTest('attest --if-policy starts the container, and --revoke stops it', async ({ host }) => {
  const { image, qa } = await gatedWebServer(host, { onViolation: 'stop', revalidateEvery: '2s' });
  await host.boot({
    files: {
      '/opt/pipeline/key.pem': (qa.signer as PkixSigner).privateKeyPem,
      '/opt/pipeline/policy.json': JSON.stringify(platform(scanned())),
      '/opt/pipeline/endpoints.json': JSON.stringify({ endpoints: host.sandbox.endpoints }),
    },
  });
  await host.waitForJournal('image.denied');
  const attest = (...flags: string[]) =>
    host.exec(
      'cd /opt/pipeline && bootgate attest --config endpoints.json "$@"',
      image,
      '--attestor',
      qa.name,
      ...flags,
    );
  const sign = () => attest('--key', 'key.pem', '--if-policy', 'policy.json');

  await host.sandbox.addOccurrence(scanState(undefined, image));
  const flaw = await host.sandbox.addOccurrence(finding('CVE-2024-1', { effectiveSeverity: 'CRITICAL' }, image));
  expect(await sign()).toMatchObject({ code: 1, stderr: expect.stringContaining('CVE-2024-1') });
  expect(await host.run('docker ps --all --quiet')).toBe('');

  await host.sandbox.deleteOccurrence(flaw.name);
  expect(await sign()).toMatchObject({ code: 0 });
  await host.waitForPage('hello');

  expect(await attest('--revoke', '--yes')).toMatchObject({ code: 0, stdout: expect.stringContaining('Deleted') });
  await waitFor('the container to stop', async () => (await host.run('docker ps --quiet')) === '');
  await expect(host.get()).rejects.toThrow();
});
