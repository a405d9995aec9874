import fc from 'fast-check';
import { expect } from 'vitest';
import { compileGlob, matchesGlob } from '../../agent/base/image-names/globs.ts';
import { parsePinnedImage } from '../../agent/base/image-names/reference.ts';
import { compileRegex } from '../../agent/base/input/regex.ts';
import { readPolicies } from '../../agent/trust/policy/readers/index.ts';
import { readCosignKeys } from '../../agent/trust/signature/sigstore/keys.ts';
import { CosignRefusal } from '../../agent/trust/signature/sigstore/refusal.ts';
import { readTrustRoot } from '../../agent/trust/signature/sigstore/trust-root.ts';
import { verifyAttachments } from '../../agent/trust/signature/sigstore/verify.ts';
import { DIGEST, digestOf, IMAGE } from '../support/payload.ts';
import {
  attestation,
  bundle,
  clusterImagePolicy,
  pemOf,
  SBOM,
  SIGNATURE,
  simpleSigning,
} from '../support/sigstore/cosign.ts';
import { ISSUER, newKey, sigstoreInstance, SUBJECT } from '../support/sigstore/instance.ts';
import { damagedBytes, damagedDocument, damagedText, property, unlessRefused } from './fuzzing.ts';

const instance = sigstoreInstance();
const key = newKey();
const proofs = { root: readTrustRoot(instance.trustedRoot), needsLog: true, needsTimestamp: false, needsSct: true };
const keyless = { identities: [{ issuer: { equals: ISSUER }, subject: { equals: SUBJECT } }], roots: [proofs] };
const keyed = { keys: readCosignKeys({ pem: pemOf(key) }), roots: [proofs] };
const signing = { log: instance, tsa: instance };

const signerOf = async (format, content: Buffer, annotations, authority, predicateType?: string) =>
  (
    await verifyAttachments([{ format, content: content.toString('base64'), annotations }], authority, {
      image: parsePinnedImage(IMAGE),
      now: new Date(),
      predicateType,
    })
  ).signer;

const bundles = [
  bundle(key, digestOf('other'), signing),
  bundle(instance.keyless(), digestOf('other'), signing),
  bundle(instance.keyless({ subject: `${SUBJECT}0` }), DIGEST, signing),
].map(({ content }) => JSON.parse(content.toString()));

property("no damage makes another image's or signer's bundle count", damagedDocument(bundles), async (document) => {
  const content = Buffer.from(JSON.stringify(document));
  for (const authority of [keyed, keyless]) expect(await signerOf('bundle', content, {}, authority)).toBeUndefined();
});

const late = simpleSigning(instance.keyless(), DIGEST, { ...signing, at: new Date('2025-01-01') });

property(
  'no damage rescues a signature made after its certificate',
  damagedDocument([late.annotations]),
  async (damaged) => {
    const annotations = Object.fromEntries(
      Object.entries(damaged).map(([name, value]) => [name, typeof value === 'string' ? value : '']),
    );
    expect(await signerOf('simple-signing', late.content, annotations, keyless)).toBeUndefined();
  },
);

const sboms = [key, instance.keyless()].flatMap((signer) =>
  [false, true].map((isOld) => attestation(signer, DIGEST, { ...signing, predicateType: SBOM, isOld })),
);
const damagedSboms = fc
  .constantFrom(...sboms)
  .chain(({ content, annotations }) =>
    fc.tuple(damagedDocument([JSON.parse(content.toString())]), fc.constant(annotations)),
  );

property(
  'no damage turns an SBOM into a signature, or into provenance',
  damagedSboms,
  async ([envelope, annotations]) => {
    const content = Buffer.from(JSON.stringify(envelope));
    for (const authority of [keyed, keyless]) {
      for (const wanted of [undefined, 'https://slsa.dev/provenance/v1'])
        expect(await signerOf('envelope', content, annotations, authority, wanted)).toBeUndefined();
    }
  },
);

const signed = simpleSigning(key, DIGEST, signing);

property('a damaged payload never counts, and never hides a good one', damagedBytes(signed.content), async (bytes) => {
  const { content, annotations } = signed;
  const layers = [bytes, content].map(
    (each) => ({ format: 'simple-signing', content: each.toString('base64'), annotations }) as const,
  );
  expect(await signerOf('simple-signing', bytes, annotations, keyed)).toBeUndefined();
  const wanted = { image: parsePinnedImage(IMAGE), now: new Date() };
  expect((await verifyAttachments(layers, keyed, wanted)).signer?.name).toMatch(/^key /);
});

const statements = damagedDocument([
  {
    _type: 'https://in-toto.io/Statement/v1',
    predicateType: SIGNATURE,
    subject: [{ digest: { sha256: DIGEST.slice(7) } }],
  },
]);

property('a signed statement counts only if it names this digest and is a signature', statements, async (statement) => {
  const { content } = bundle(key, DIGEST, { payload: JSON.stringify(statement) });
  if ((await signerOf('bundle', content, {}, { keys: keyed.keys })) === undefined) return;
  expect(statement.predicateType).toBe(SIGNATURE);
  expect(JSON.stringify(statement.subject)).toContain(`"sha256":"${DIGEST.slice(7)}"`);
});

property(
  "a damaged key is refused, or does not verify a stranger's signature",
  damagedText([pemOf(newKey())]),
  async (pem) => {
    let keys;
    try {
      keys = readCosignKeys({ pem });
    } catch (error) {
      if (error instanceof CosignRefusal) return;
      throw error;
    }
    expect(await signerOf('simple-signing', signed.content, signed.annotations, { keys })).toBeUndefined();
  },
);

const globs = damagedText(['ghcr.io/acme/**', 'ghcr.io/*/web@*', 'ghcr.io/acme/web:v*']);

property('a glob is refused, or never matches a host that only resembles its own', globs, async (glob) => {
  if (!(await unlessRefused(() => compileGlob(glob))) || !glob.startsWith('ghcr.io/')) return;
  for (const host of ['ghcr-io.example.com', 'ghcr.io.example.com', 'docker.io/ghcr.io', 'ghcrxio:443'])
    expect(matchesGlob(glob, parsePinnedImage(`${host}/acme/web:v1@${DIGEST}`))).toBe(false);
});

const expressions = damagedText(['^(a+)+$', '(?i)^https://github\\.com/[^/]{1,39}/.*$', '(?P<x>\\pL|[[:alpha:]])*b']);

// With backtracking, the first would outlast the test's time limit.
property('a regular expression is refused, or gives an answer', expressions, async (pattern) => {
  const compiled = await unlessRefused(() => compileRegex(pattern));
  if (compiled) expect(compiled.test(`${'a'.repeat(200)}!`)).toBeTypeOf('boolean');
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
