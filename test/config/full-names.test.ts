import { expect, it } from 'vitest';
import { namedLayer } from '../../agent/config/layers.ts';
import { loadSettings } from '../../agent/config/load.ts';
import { findTarget } from '../../agent/workstation/attest/target.ts';
import { tempFile } from '../support/fixtures.ts';
import { DIGEST, IMAGE } from '../support/index.ts';
import { load, platform, requiring, scanned } from '../trust/policy/bench.ts';

const QA = 'projects/p/attestors/qa';
const SECRET = 'projects/p/secrets/s/versions/1';

function everyName(prefix) {
  const qa = prefix('binaryauthorization') + QA;
  const secret = { secret: prefix('secretmanager') + SECRET };
  const note = `${prefix('containeranalysis')}projects/p/notes/n`;
  const spec = { defaultAdmissionRule: { ...requiring(), requireAttestationsBy: [{ external: qa }] } };
  return {
    attestors: [qa, { name: 'own', note, publicKeys: [] }],
    pinnedAttestors: [{ name: qa, note, publicKeys: [] }],
    policy: [
      `${prefix('binaryauthorization')}projects/p/policy`,
      `${prefix('binaryauthorization')}projects/p/platforms/gke/policies/web`,
      { defaultAdmissionRule: requiring({ name: qa }) },
      platform(scanned({ containerAnalysisVulnerabilityProjects: [`${prefix('cloudresourcemanager')}projects/p`] })),
      {
        apiVersion: 'binaryauthorization.cnrm.cloud.google.com/v1beta1',
        kind: 'BinaryAuthorizationPolicy',
        metadata: { name: 'a' },
        spec,
      },
    ],
    container: { env: { TOKEN: secret } },
    registries: { 'ghcr.io': { username: 'u', password: secret } },
  };
}

it.each([
  '//SERVICE.googleapis.com/',
  'https://SERVICE.googleapis.com/v1/',
  '//SERVICE.asia-east1.rep.googleapis.com/',
])('takes %s before every resource name', async (prefix) => {
  const full = await load(everyName((service) => prefix.replace('SERVICE', service)));
  const plain = await load(everyName(() => ''));
  expect(full.policy).toEqual(plain.policy);
  expect({ ...full.config, policy: undefined }).toEqual({ ...plain.config, policy: undefined });
});

it('takes it in metadata keys and flags', async () => {
  const full = `//binaryauthorization.googleapis.com/${QA}`;
  const attributes = { instance: { 'bootgate-image': IMAGE, 'bootgate-attestors': `${full},${full}2` }, project: {} };
  const flags = namedLayer('the command line', { policy: ['//binaryauthorization.googleapis.com/projects/p/policy'] });
  const { policy } = await loadSettings({ attributes, flags });
  expect(policy.rules).toMatchObject([{ attestor: QA }, { attestor: `${QA}2` }, { policy: 'projects/p/policy' }]);

  const config = tempFile('config.json', {
    pinnedAttestors: [{ name: QA, note: 'projects/p/notes/n', publicKeys: [] }],
  });
  const target = await findTarget(DIGEST, {
    attestor: full,
    config,
    project: '//cloudresourcemanager.googleapis.com/projects/q',
  });
  expect(target).toMatchObject({ attestor: { name: QA }, project: 'projects/q' });
});

it.each([
  [{ attestors: [`//cloudkms.googleapis.com/${QA}`] }, 'is not of the form'],
  [{ attestors: [`//binaryauthorization.googleapis.com.example.com/${QA}`] }, 'is not of the form'],
  [{ policy: '//binaryauthorization.googleapis.com/projects/p/policies' }, 'is neither projects/PROJECT/policy'],
])('refuses %j', (settings, words) => expect(load(settings)).rejects.toThrow(words));
