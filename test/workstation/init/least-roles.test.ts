import { expect, it } from 'vitest';
import { loadSettings } from '../../../agent/config/load.ts';
import { accessFor } from '../../../agent/workstation/init/least-roles.ts';

const DIGEST = `@sha256:${'5e'.repeat(32)}`;
const KEY = 'projects/p/locations/us/keyRings/r/cryptoKeys/k';
const QA = 'projects/p/attestors/qa';
const PINNED = { name: QA, note: 'projects/n/notes/pinned', publicKeys: [] };
const BASE = {
  image: `ghcr.io/acme/web${DIGEST}`,
  signers: [{ issuer: 'https://accounts.google.com', subject: 'ci@p' }],
};
const secret = (name: string) => ({ secret: `projects/p/${name}/versions/1` });
const reader = (repository: string) => `artifactregistry.reader on projects/${repository}`;
const scanCheck = {
  maximumFixableSeverity: 'MEDIUM',
  maximumUnfixableSeverity: 'HIGH',
  containerAnalysisVulnerabilityProjects: ['projects/scans'],
};

it.each<[string, object, string[]]>([
  ['a keyless signer and a public registry', {}, []],
  [
    'an attestor',
    { attestors: [QA] },
    [
      `binaryauthorization.attestorsViewer on ${QA}`,
      'containeranalysis.notes.occurrences.viewer on projects/n/notes/qa',
    ],
  ],
  ['a pinned attestor', { attestors: [PINNED] }, [`containeranalysis.notes.occurrences.viewer on ${PINNED.note}`]],
  [
    'a pinned copy',
    { attestors: [QA], pinnedAttestors: [PINNED] },
    [`containeranalysis.notes.occurrences.viewer on ${PINNED.note}`],
  ],
  ['Grafeas', { attestors: [PINNED], grafeas: { url: 'https://grafeas.example' } }, []],
  [
    'a policy by name, and its attestor',
    { policy: 'projects/q/policy', pinnedAttestors: [PINNED] },
    ['binaryauthorization.policyViewer on projects/q', `containeranalysis.notes.occurrences.viewer on ${PINNED.note}`],
  ],
  [
    'a scan',
    { policy: { gkePolicy: { checkSets: [{ checks: [{ vulnerabilityCheck: scanCheck }] }] } } },
    ['containeranalysis.occurrences.viewer on projects/scans'],
  ],
  [
    'a key version in KMS',
    { signers: [{ key: `gcpkms://${KEY}/cryptoKeyVersions/2` }] },
    [`cloudkms.publicKeyViewer on ${KEY}`],
  ],
  [
    'a key in KMS',
    { signers: [{ key: `gcpkms://${KEY}` }] },
    [`cloudkms.publicKeyViewer on ${KEY}`, `cloudkms.viewer on ${KEY}`],
  ],
  [
    'every image',
    {
      image: `europe-west1-docker.pkg.dev/example.com/p/apps/web${DIGEST}`,
      fallbackImage: `eu.gcr.io/p/sorry${DIGEST}`,
      containers: { sql: { image: `us-docker.pkg.dev/q/tools/sql${DIGEST}` } },
    },
    [
      reader('example.com:p/locations/europe-west1/repositories/apps'),
      reader('q/locations/us/repositories/tools'),
      reader('p/locations/europe/repositories/eu.gcr.io'),
    ],
  ],
  [
    'every secret',
    {
      container: { env: { A: secret('secrets/a') } },
      containers: { sql: { image: BASE.image, files: { '/key': secret('locations/us-east1/secrets/b') } } },
      registries: { 'ghcr.io': { username: 'u', password: secret('secrets/c') } },
    },
    ['secrets/a', 'locations/us-east1/secrets/b', 'secrets/c'].map(
      (name) => `secretmanager.secretAccessor on projects/p/${name}`,
    ),
  ],
  ['an audit log', { auditLog: true }, ['logging.logWriter on projects/vms']],
  [
    "a second container's logs",
    { containers: { sql: { image: BASE.image, logging: { driver: 'gcplogs' } } } },
    ['logging.logWriter on projects/vms'],
  ],
])('grants for %s just what that needs', async (_, config, expected) => {
  const instance = { 'bootgate-config': JSON.stringify({ ...BASE, ...config }) };
  const needed = await accessFor(await loadSettings({ attributes: { instance, project: {} } }), 'vms', {
    noteOf: async () => 'projects/n/notes/qa',
    ruleOf: async () => ({ kind: 'all', rules: [{ kind: 'attestor', attestor: QA }] }),
  });
  expect(needed.map(({ grant }) => `${grant?.role} on ${grant?.resource}`)).toEqual(
    expected.map((grant) => `roles/${grant}`),
  );
});
