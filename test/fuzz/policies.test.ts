import { expect } from 'vitest';
import { stringify } from 'yaml';
import { Failure } from '../../agent/base/errors.ts';
import { parsePinnedImage } from '../../agent/base/image-names/reference.ts';
import { parseDocuments } from '../../agent/base/input/yaml.ts';
import { toV1 } from '../../agent/clients/grafeas/shapes.ts';
import { isLoopback } from '../../agent/clients/http.ts';
import { readAllPages } from '../../agent/clients/occurrence-pages.ts';
import { nextAddress } from '../../agent/clients/registry/addresses.ts';
import { pacedBy } from '../../agent/trust/evidence/pace.ts';
import { readScan } from '../../agent/trust/evidence/scans.ts';
import { flatten } from '../../agent/trust/policy/check.ts';
import { evaluate } from '../../agent/trust/policy/evaluate.ts';
import { readPolicies } from '../../agent/trust/policy/readers/index.ts';
import { BUILDER_KEY, finding, scanState, statementV1, WORKER } from '../support/evidence.ts';
import { digestOf, dsseEncode, IMAGE, pkixSigner, REPOSITORY } from '../support/index.ts';
import { ALLOW, built, DENY, platform, requiring, scanned, signedBy } from '../trust/policy/bench.ts';
import { damagedDocument, damagedText, property, unlessRefused } from './fuzzing.ts';

const signer = pkixSigner();
const located = (value: unknown) => ({ value, locate: () => 'here' });

function read(documents, kubeconfig: unknown = KUBECONFIG) {
  const open = async () => ({ documents: [located(kubeconfig)], source });
  const source = { name: 'policy', scope: { namespace: 'prod' }, isLoopback, resolve: String, open };
  return unlessRefused(() => readPolicies(documents, source));
}

/** By default nothing is signed, scanned or built, the image is old, and the webhook refuses it. */
async function decide(rules, answers = {}) {
  const nothing = async () => ({ items: [], scans: [] });
  const evidence = {
    attestor: async (name) => ({ name, note: 'note', publicKeys: [signer.publicKey] }),
    signatures: nothing,
    scan: nothing,
    provenance: nothing,
    attachments: nothing,
    builderKey: async () => signer.publicKeyPem,
    uploadTime: async () => 0,
    review: async () => ({ answer: { isAllowed: false, reason: '' } }),
    relatives: async () => [],
    platformImages: async () => [],
    paced: pacedBy(new AbortController().signal),
    ...answers,
  };
  const policy = { rules, matchRepository: true, scope: { namespace: 'prod' } };
  const { verdict, checks } = await evaluate({ policy, image: parsePinnedImage(IMAGE), evidence, now: new Date() });
  // A crash inside a check would otherwise pass for a refusal.
  expect(flatten(checks).filter(({ reason }) => reason === 'internal-error')).toEqual([]);
  return verdict;
}

const KUBECONFIG = {
  clusters: [{ name: 'c', cluster: { server: 'https://bouncer.example.com/review', 'certificate-authority': 'ca' } }],
  users: [{ name: 'u', user: { token: 't', 'client-key-data': 'AA==' } }],
  contexts: [{ name: 'x', context: { cluster: 'c', user: 'u' } }],
  'current-context': 'x',
};
const CLASSIC = {
  name: 'projects/p/policy',
  admissionWhitelistPatterns: [{ namePattern: 'gcr.io/tools/**' }],
  defaultAdmissionRule: DENY,
  kubernetesNamespaceAdmissionRules: { dev: ALLOW, prod: requiring({ name: 'projects/p/attestors/qa' }) },
};
const PLATFORM = platform(
  { alwaysDeny: true, imageAllowlist: { allowPattern: ['gcr.io/tools/*'] } },
  signedBy(signer),
  scanned({ allowedCves: ['CVE-1'] }),
  built({ trustedSourceRepoPatterns: ['github.com/acme/*'], configBasedBuildRequired: true }),
  { trustedDirectoryCheck: { trustedDirPatterns: ['*.gcr.io/p/**'] } },
  { imageFreshnessCheck: { maxUploadAgeDays: 30 } },
  {
    sigstoreSignatureCheck: {
      sigstoreAuthorities: [{ publicKeySet: { publicKeys: [{ publicKeyPem: signer.publicKeyPem }] } }],
    },
  },
);
const WEBHOOK = { imagePolicy: { kubeConfigFile: 'kubeconfig', allowTTL: 50, retryBackoff: 500, defaultAllow: true } };
const ADMISSION = { kind: 'AdmissionConfiguration', plugins: [{ name: 'ImagePolicyWebhook', configuration: WEBHOOK }] };
const resource = (kind: string, spec: object) => ({
  apiVersion: 'binaryauthorization.cnrm.cloud.google.com/v1beta1',
  kind: `BinaryAuthorization${kind}`,
  metadata: { name: 'qa' },
  spec: { projectRef: { external: 'projects/p' }, ...spec },
});
const RESOURCES = {
  kind: 'List',
  items: [
    resource('Policy', { defaultAdmissionRule: { ...requiring(), requireAttestationsBy: [{ name: 'qa' }] } }),
    resource('Attestor', { resourceID: 'quality' }),
  ],
};

for (const [format, sample] of Object.entries({ CLASSIC, WEBHOOK, ADMISSION, RESOURCES })) {
  property(`a damaged ${format} policy is refused, or still denies`, damagedDocument([sample]), async (value) => {
    const rules = await read([located(value)]);
    if (rules) expect(await decide(rules)).toBe('denied');
  });
}

const platforms = damagedDocument<object>([PLATFORM, resource('PlatformPolicy', PLATFORM)]);

property('a damaged platform policy admits only once its checks are gone', platforms, async (value) => {
  const rules = await read([located(value)]);
  if (rules && /alwaysDeny|Check"/.test(JSON.stringify(value))) expect(await decide(rules)).toBe('denied');
});

const texts = damagedText([CLASSIC, RESOURCES, ADMISSION].map((sample) => stringify(sample)));

property('a mistyped policy file is refused, or still denies', texts, async (text) => {
  const documents = await unlessRefused(() => parseDocuments(text, 'file'));
  const rules = documents && (await read(documents));
  if (rules) expect(await decide(rules)).toBe('denied');
});

property('a damaged policy from the API admits nothing', damagedDocument([CLASSIC]), async (value) => {
  const rules = [{ kind: 'remote', policy: 'projects/p/policy' }];
  expect(await decide(rules, { policy: async () => value })).not.toBe('admitted');
});

property('a damaged kubeconfig is refused, or leads to HTTPS', damagedDocument([KUBECONFIG]), async (kubeconfig) => {
  const [rule] = (await read([located(WEBHOOK)], kubeconfig)) ?? [];
  if (rule) expect(new URL(rule.webhook.url)).toMatchObject({ protocol: 'https:', username: '', password: '' });
});

const v01 = (image: string, uri: string) => ({
  _type: 'https://in-toto.io/Statement/v0.1',
  predicateType: 'https://slsa.dev/provenance/v0.1',
  subject: statementV1({ image }).subject,
  predicate: {
    builder: { id: `${WORKER}@v0.2` },
    materials: [{ uri }],
    recipe: {
      type: `${WORKER}@v0.2`,
      arguments: { '@type': 'type.googleapis.com/google.devtools.cloudbuild.v1.Build' },
    },
  },
});
const OTHER_IMAGE = `${REPOSITORY}@${digestOf('other')}`;
const statements = damagedDocument<object>([
  statementV1({ image: OTHER_IMAGE }),
  statementV1({ builder: 'https://builder.example.com' }),
  v01(OTHER_IMAGE, 'https://github.com/acme/hello'),
  v01(IMAGE, 'https://gitlab.com/strangers/hello'),
]);

property("no damage makes another image's, builder's or source's provenance count", statements, async (statement) => {
  const [payload, payloadType] = [Buffer.from(JSON.stringify(statement)), 'application/vnd.in-toto+json'];
  const signature = (await signer.sign(dsseEncode(payload, payloadType))).toString('base64');
  const items = [{ keyId: BUILDER_KEY, signature, payload: payload.toString('base64'), payloadType }];
  const rules = await read([located(platform(built({ trustedSourceRepoPatterns: ['github.com/acme/*'] })))]);
  expect(await decide(rules, { provenance: async () => ({ items }) })).toBe('denied');
});

const packageIssue = [{ effectiveSeverity: 'LOW', fixedVersion: { kind: 'NORMAL', name: '2' } }];
const scans = damagedDocument<object[]>([
  [scanState(), finding('CVE-1', { effectiveSeverity: 'CRITICAL', packageIssue: [{ effectiveSeverity: 'CRITICAL' }] })],
  [scanState({ analysisStatus: 'SCANNING' }), finding('CVE-1', { effectiveSeverity: 'LOW', packageIssue })],
]).filter(([, second]) => second?.['vulnerability'] && !Array.isArray(second));

property('no damage within a finding or a running scan makes an image clean', scans, async ([state, found]) => {
  const rules = await read([located(platform(scanned()))]);
  for (const convert of [(occurrence) => occurrence, toV1]) {
    const list = async (kind) => ({ items: [convert({ ...(kind === 'DISCOVERY' ? state : found) })] });
    expect(await decide(rules, { scan: (query) => readScan(list, query) })).not.toBe('admitted');
  }
});

const pages = damagedDocument([{ occurrences: [{ name: 'a' }, { name: 'b' }], nextPageToken: 'next' }]);

property('a damaged page ends the list only if it has no token', pages, async (page) => {
  const fetchPage = async (token) => (token ? Promise.reject(new Failure('unavailable', 'Down.')) : page);
  const { incomplete } = await readAllPages(fetchPage, () => true);
  if (page.nextPageToken) expect(['bad-reply', 'unavailable']).toContain(incomplete?.reason);
});

const addresses = damagedText([
  'https://cdn.example.com/b?s=1',
  '/v2/a',
  '//127.0.0.1/',
  'http://a.b',
  'https://u:p@a',
]);

property('a remote registry leads only to remote HTTPS', addresses, (address) => {
  let url;
  try {
    url = nextAddress(address, new URL('https://registry.example.com/v2/'));
  } catch (error) {
    if (error instanceof Failure) return;
    throw error;
  }
  expect([url.protocol, url.password, isLoopback(url.hostname)]).toEqual(['https:', '', false]);
});
