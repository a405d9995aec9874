import { expect } from 'vitest';
import { parsePinnedImage } from '../../agent/image/reference.ts';
import { readPolicies } from '../../agent/policy/readers/index.ts';
import { readCosignKeys } from '../../agent/signature/sigstore/keys.ts';
import { readTrustRoot } from '../../agent/signature/sigstore/trust-root.ts';
import { verifyAttachments } from '../../agent/signature/sigstore/verify.ts';
import { DIGEST, digestOf, IMAGE } from '../support/payload.ts';
import { bundle, clusterImagePolicy, pemOf, simpleSigning } from '../support/sigstore/cosign.ts';
import { ISSUER, newKey, sigstoreInstance, SUBJECT } from '../support/sigstore/instance.ts';
import { damagedDocument, property, unlessRefused } from './fuzzing.ts';

const instance = sigstoreInstance();
const key = newKey();
const proofs = { root: readTrustRoot(instance.trustedRoot), needsLog: true, needsTimestamp: false, needsSct: true };
const keyless = { identities: [{ issuer: { equals: ISSUER }, subject: { equals: SUBJECT } }], proofs };
const keyed = { keys: readCosignKeys({ pem: pemOf(key) }), proofs };
const signing = { log: instance, tsa: instance };

const signerOf = (format, content: Buffer, annotations, authority) =>
  verifyAttachments([{ format, content: content.toString('base64'), annotations }], authority, {
    image: parsePinnedImage(IMAGE),
    now: new Date(),
  }).signer;

const bundles = [
  bundle(key, digestOf('other'), signing),
  bundle(instance.keyless(), digestOf('other'), signing),
  bundle(instance.keyless({ subject: `${SUBJECT}0` }), DIGEST, signing),
].map(({ content }) => JSON.parse(content.toString()));

property("no damage makes another image's or signer's bundle count", damagedDocument(bundles), (document) => {
  const content = Buffer.from(JSON.stringify(document));
  for (const authority of [keyed, keyless]) expect(signerOf('bundle', content, {}, authority)).toBeUndefined();
});

const late = simpleSigning(instance.keyless(), DIGEST, { ...signing, at: new Date('2025-01-01') });

property('no damage rescues a signature made after its certificate', damagedDocument([late.annotations]), (damaged) => {
  const annotations = Object.fromEntries(
    Object.entries(damaged).map(([name, value]) => [name, typeof value === 'string' ? value : '']),
  );
  expect(signerOf('simple-signing', late.content, annotations, keyless)).toBeUndefined();
});

property('a damaged trust root is read or refused', damagedDocument([instance.trustedRoot]), (document) =>
  unlessRefused(() => readTrustRoot(document)),
);

const policy = clusterImagePolicy([
  { key: { data: pemOf(key), hashAlgorithm: 'sha256' }, source: [{ oci: 'ghcr.io/team/signatures', tagPrefix: 'ci' }] },
  {
    key: { kms: 'gcpkms://projects/p/locations/l/keyRings/r/cryptoKeys/k' },
    attestations: [{ predicateType: 'vuln' }],
  },
  { keyless: { url: 'https://fulcio.sigstore.dev', identities: [{ issuer: ISSUER, subjectRegExp: '^(a|b)+[c-d]$' }] } },
  { keyless: { 'ca-cert': { data: instance.rootPem }, identities: [{ issuer: ISSUER, subject: SUBJECT }] }, ctlog: {} },
  { static: { action: 'fail' } },
]);

property('a damaged ClusterImagePolicy is read or refused', damagedDocument([policy]), (value) =>
  unlessRefused(() =>
    readPolicies([{ value, locate: () => 'here' }], { name: 'policy', scope: {}, trustRoot: async () => undefined }),
  ),
);
