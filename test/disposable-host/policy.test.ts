import { expect } from 'vitest';
import { scanState } from '../support/evidence.ts';
import { attest, createAttestor } from '../support/index.ts';
import { ALLOW, DENY, platform, requiring, scanned } from '../trust/policy/bench.ts';
import { hostTest, waitFor } from './harness/index.ts';

const CLASSIC = 'projects/demo-project/policy';
const PLATFORM = 'projects/demo-project/platforms/gke/policies/scanned';

hostTest('policies from the API gate a tag, and break-glass admits one digest in an outage', async ({ host }) => {
  const { sandbox } = host;
  const [first, second] = [await host.pushImage({ page: 'first' }), await host.pushImage({ page: 'second' })];
  const [repository, firstDigest] = first.split('@');
  const tag = (digest: string) =>
    host.run(
      'curl -fsS -H "Accept: $1" "$2/$3" | curl -fsS -X PUT -H "Content-Type: $1" --data-binary @- "$2/v1"',
      'application/vnd.docker.distribution.manifest.v2+json',
      `http://${repository.replace('/', '/v2/')}/manifests`,
      digest,
    );
  const qa = await createAttestor(sandbox, 'qa');
  await sandbox.putPolicy(CLASSIC, { defaultAdmissionRule: ALLOW, kubernetesNamespaceAdmissionRules: { prod: DENY } });
  await sandbox.putPolicy(PLATFORM, platform(scanned()));
  const scan = await sandbox.addOccurrence(scanState({ analysisStatus: 'SCANNING' }, first));
  await host.configure({
    image: `${repository}:v1`,
    resolveTags: true,
    policy: [CLASSIC, PLATFORM],
    scope: { namespace: 'prod' },
    keyMaxAge: '1s',
    rolloutWindow: '1s',
    polling: { initial: '500ms', max: '1s' },
    container: { ports: ['8080:8080'] },
  });
  await host.boot();
  await tag(firstDigest);
  await host.waitForJournal('reason=always-deny');
  await tag(second.split('@')[1]);

  await attest(sandbox, qa, first);
  await sandbox.putPolicy(CLASSIC, {
    defaultAdmissionRule: DENY,
    kubernetesNamespaceAdmissionRules: { prod: requiring(qa) },
  });
  await host.waitForJournal('reason=attested');
  await host.waitForJournal(/image\.undecided.*scan-pending|scan-pending.*image\.undecided/);
  expect(await host.run('docker ps --all --quiet; docker images --all --quiet')).toBe('');
  await sandbox.addOccurrence(scanState(undefined, first));
  await sandbox.deleteOccurrence(scan.name);
  await host.waitForPage('first');

  await sandbox.addFault({ path: /^\/v1\/projects\//, status: 503 });
  await sandbox.setMetadata({ 'bootgate-image': second, 'bootgate-break-glass': `${second.split('@')[1]} INC-7` });
  await host.waitForPage('second');
  await waitFor('the status', async () => (await host.property('bootgate', 'StatusText')).startsWith('BREAK-GLASS'));
  const entry = (await host.journalEntries()).find(({ message }) => message.includes('policy.break-glass'));
  expect(entry).toMatchObject({ priority: 3, message: expect.stringContaining('INC-7') });

  await sandbox.setMetadata({ 'bootgate-image': first });
  await host.waitForJournal('reason=unavailable');
  expect(await host.get()).toBe('second');
});
