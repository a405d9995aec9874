import { describe, expect, it } from 'vitest';
import { SIGSTORE } from '../../../../agent/base/limits.ts';
import { withStoredAnswers, recordingAnswers } from '../../../../agent/vm/gate/stored-evidence.ts';
import { sha256Digest } from '../../../sandbox/registry.ts';
import { DIGEST } from '../../../support/payload.ts';
import {
  bundle,
  clusterImagePolicy,
  manifestOf,
  pemOf,
  SBOM,
  simpleSigning,
  tagOf,
} from '../../../support/sigstore/cosign.ts';
import { newKey } from '../../../support/sigstore/instance.ts';
import { world } from './world.ts';

const key = newKey();
const policyWith = (more = {}) => clusterImagePolicy([{ key: { data: pemOf(key) }, ...more }]);
const policy = policyWith();
const signature = simpleSigning(key, DIGEST);
const indexOf = (...digests: string[]) => ({
  schemaVersion: 2,
  manifests: digests.map((digest) => ({ digest, artifactType: 'application/vnd.oci.empty.v1+json' })),
});

describe('a signature is found', () => {
  it('under the .sig tag, among the signatures of others', async () => {
    const { tagged, result } = await world();
    tagged('.sig', simpleSigning(newKey(), DIGEST), signature, simpleSigning(newKey(), DIGEST));
    expect(await result(policy)).toBe('admitted attested');
  });

  it.each([
    ['a bundle', bundle(key, DIGEST)],
    ['a simple-signing layer', signature],
  ])('as %s, on a later page of the referrers or under the fallback tag', async (_name, layer) => {
    const paged = await world({ referrersPerPage: 1, auth: 'token' });
    paged.refer(bundle(newKey(), DIGEST));
    paged.refer(layer);
    expect(await paged.result(policy)).toBe('admitted attested');

    const { registry, refer, result } = await world({ referrersApi: false });
    registry.putManifest('team/app', indexOf(refer(layer)), tagOf(DIGEST));
    expect(await result(policy)).toBe('admitted attested');
  });

  it("under the tag when the only bundle is someone else's, whatever signatureFormat says", async () => {
    const { tagged, refer, result } = await world();
    refer(bundle(newKey(), DIGEST));
    tagged('.sig', signature);
    expect(await result(policyWith({ signatureFormat: 'bundle' }))).toBe('admitted attested');
  });

  it('in another repository and under a prefix, when the policy says so', async () => {
    const { registry, push, result, decide } = await world();
    push([signature], { repository: 'signatures', tag: `ci-${tagOf(DIGEST, '.sig')}` });
    const oci = `${registry.host}/signatures`;
    expect(await result(policy)).toBe('denied no-attestation');
    expect((await decide(policyWith({ source: [{ oci }] }))).message).toContain(`referrers in ${oci} hold a signature`);
    expect(await result(policyWith({ source: [{}, { oci, tagPrefix: 'ci-' }] }))).toBe('admitted attested');
  });

  it('despite a malformed bundle and a layout that cannot be read', async () => {
    const { registry, refer, result } = await world();
    refer({ ...bundle(key, DIGEST), content: Buffer.from('{"mediaType":') });
    expect(await result(policy)).toBe('denied unreadable-attestation');
    registry.addFault({ path: '.sig', status: 503 });
    refer(bundle(key, DIGEST));
    expect(await result(policy)).toBe('admitted attested');
  });
});

describe('an image is denied only when everything was read', () => {
  it.each(['.sig', '/referrers/', '/blobs/'])('so an outage of %s leaves it undecided', async (path) => {
    const { registry, tagged, result } = await world();
    tagged('.sig', simpleSigning(newKey(), DIGEST));
    expect(await result(policy)).toBe('denied unknown-key');
    registry.addFault({ path, status: 503 });
    expect(await result(policy)).toBe('undecided unavailable');
  });

  it('so a missing blob leaves it undecided, and a deleted referrer does not', async () => {
    const { registry, refer, result } = await world();
    const manifest = refer(signature);
    registry.remove(`team/app/blobs/${sha256Digest(signature.content)}`);
    expect(await result(policy)).toBe('undecided not-found');
    registry.remove(`team/app/manifests/${manifest}`);
    expect(await result(policy)).toBe('denied no-attestation');
  });

  it('so too many layers leave it undecided, unless a new one is good', async () => {
    const { registry, tagged, result } = await world();
    const flood = Array(SIGSTORE.attachments + 1).fill(simpleSigning(newKey(), DIGEST));
    tagged('.sig', ...flood);
    expect(await result(policy)).toBe('undecided too-large');
    expect(registry.requests('/blobs/')).toHaveLength(1);
    tagged('.sig', ...flood, signature);
    expect(await result(policy)).toBe('admitted attested');
  });

  it('so a layer past the size limit leaves it undecided, and is not downloaded', async () => {
    const { registry, result } = await world();
    const manifest = manifestOf([signature]);
    manifest.layers[0].size = SIGSTORE.attachmentBytes + 1;
    registry.putManifest('team/app', manifest, tagOf(DIGEST, '.sig'));
    expect(await result(policy)).toBe('undecided too-large');
    expect(registry.requests('/blobs/')).toEqual([]);
  });
});

it('downloads a large SBOM only when an SBOM is wanted', async () => {
  const { registry, refer, result } = await world();
  const sbom = bundle(key, DIGEST, { predicateType: SBOM, predicate: { text: 'x'.repeat(5_000_000) } });
  refer(sbom, { annotations: { 'dev.sigstore.bundle.predicateType': SBOM } });
  expect(await result(policy)).toBe('denied no-attestation');
  expect(registry.requests('/blobs/')).toEqual([]);
  expect(await result(policyWith({ attestations: [{ predicateType: 'spdxjson' }] }))).toBe('admitted attested');
});

it.each([
  [['amd64'], ['amd64'], /only its linux\/amd64 image, sha256:\w+, is signed\.$/],
  [['amd64', 'arm64'], ['arm64'], /only its linux\/arm64 image, sha256:\w+, is signed\.$/],
  [
    ['amd64', 'arm64'],
    ['amd64', 'arm64'],
    /index: its linux\/amd64 .* and its linux\/arm64 .* are signed, but the index/,
  ],
  [['s390x', 'amd64'], ['s390x', 'amd64'], /index: its linux\/amd64 image, sha256:\w+, is signed, but the index/],
])('says what is signed in an unsigned index of %j, when that is %j', async (platforms, signed, hint) => {
  const manifests = platforms.map((architecture) => ({
    digest: sha256Digest(architecture),
    platform: { os: 'linux', architecture },
  }));
  const index = { schemaVersion: 2, manifests };
  const { registry, push, decide } = await world({ digest: sha256Digest(JSON.stringify(index)) });
  registry.putManifest('team/app', index);
  for (const digest of signed.map(sha256Digest)) push([simpleSigning(key, digest)], { tag: tagOf(digest, '.sig') });
  const { result, message, remedy } = await decide(policy);
  expect([result, message]).toEqual(['denied no-attestation', expect.stringMatching(hint)]);
  expect(remedy.match(/(?<=@)sha256:\w+/g)).toEqual(signed.filter((name) => name !== 's390x').map(sha256Digest));
});

it('names the predicate type that is wanted beside the one that is there', async () => {
  const { refer, decide } = await world();
  refer(bundle(key, DIGEST, { predicateType: SBOM }));
  expect((await decide(policy)).message).toMatch(/spdx.dev.*but the policy asks for a signature\.$/);
  const { message } = await decide(policyWith({ attestations: [{ predicateType: 'slsaprovenance1' }] }));
  expect(message).toContain('asks for an attestation of type "https://slsa.dev/provenance/v1"');
});

it('bridges an outage with stored answers, which are verified again', async () => {
  const { registry, tagged, connect } = await world();
  tagged('.sig', signature);
  const { decide } = await connect(policy);
  const answers = {};
  await decide((evidence) => recordingAnswers(evidence, answers));
  registry.addFault({ path: '/v2/', status: 503 });
  const replay = async (text: string) =>
    (await decide((evidence) => withStoredAnswers(evidence, JSON.parse(text)))).result;
  const stored = JSON.stringify(answers);
  expect(await replay('{}')).toBe('undecided unavailable');
  expect(await replay(stored)).toBe('admitted attested');
  expect(await replay(stored.replace(signature.content.toString('base64'), btoa('{}')))).toBe('denied unknown-key');
});
