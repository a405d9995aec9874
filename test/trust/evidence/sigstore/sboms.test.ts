import { describe, expect, it } from 'vitest';
import { SIGSTORE } from '../../../../agent/base/limits.ts';
import { untrustedPredicateType } from '../../../../agent/trust/evidence/sigstore/predicate-type.ts';
import { sha256Digest } from '../../../sandbox/registry.ts';
import { DIGEST } from '../../../support/payload.ts';
import {
  attestation,
  bundle,
  clusterImagePolicy,
  manifestOf,
  pemOf,
  SBOM,
  tagOf,
} from '../../../support/sigstore/cosign.ts';
import { newKey } from '../../../support/sigstore/instance.ts';
import { world } from '../../signature/sigstore/world.ts';

const PROVENANCE = 'https://slsa.dev/provenance/v1';
const key = newKey();
const asking = (predicateType?: string) =>
  clusterImagePolicy([{ key: { data: pemOf(key) }, ...(predicateType && { attestations: [{ predicateType }] }) }]);
const sized = (predicateType, bytes) => ({ predicateType, predicate: { text: 'x'.repeat(bytes) } });

describe('an SBOM of 26 MB without a label', () => {
  it.each([
    ['a referrer', bundle, ({ refer }, layer) => refer(layer)],
    ['the .att tag', attestation, ({ tagged }, layer) => tagged('.att', layer)],
  ])('in %s matters only to a policy that asks for it', async (_name, make, attach) => {
    const parts = await world();
    attach(parts, make(key, DIGEST, sized(SBOM, 26_000_000)));
    expect(await parts.result(asking())).toBe('denied no-attestation');
    expect(parts.registry.requests('/blobs/')).toEqual([]);
    expect(await parts.result(asking(PROVENANCE))).toBe('denied no-attestation');
    expect(await parts.result(asking(SBOM))).toBe('undecided too-large');
  });
});

describe('many SBOMs', () => {
  it('do not use up the bytes that a large attestation needs', async () => {
    const { registry, result } = await world();
    const sbom = attestation(key, DIGEST, sized(SBOM, 100_000));
    const wanted = attestation(key, DIGEST, sized(PROVENANCE, 100_000));
    const manifest = manifestOf([wanted, sbom, sbom, sbom]);
    for (const layer of manifest.layers.slice(1)) layer.size = SIGSTORE.totalBytes / 2 - 10;
    for (const { content } of [sbom, wanted]) registry.putBlob('team/app', content);
    registry.putManifest('team/app', manifest, tagOf(DIGEST, '.att'));
    expect(await result(asking(PROVENANCE))).toBe('admitted attested');
    expect(await result(asking('https://example.com/other'))).toBe('denied no-attestation');
  });

  it('do not use up the count of layers', async () => {
    const { tagged, result } = await world();
    const sbom = { ...attestation(key, DIGEST, { predicateType: SBOM }), annotations: { predicateType: SBOM } };
    const flood = Array(SIGSTORE.attachments + 1).fill(sbom);
    tagged('.att', ...flood);
    expect(await result(asking(PROVENANCE))).toBe('denied wrong-predicate');
    tagged('.att', attestation(key, DIGEST, { predicateType: PROVENANCE }), ...flood);
    expect(await result(asking(PROVENANCE))).toBe('admitted attested');
  });

  it('do not use up the count of referrers', async () => {
    const { registry, result } = await world();
    const manifests = Array.from({ length: SIGSTORE.attachments + 1 }, (_item, index) => ({
      digest: sha256Digest(String(index)),
      artifactType: 'application/spdx+json',
    }));
    registry.putManifest('team/app', { schemaVersion: 2, manifests }, tagOf(DIGEST));
    expect(await result(asking())).toBe('denied no-attestation');
  });
});

it('a small signature counts under the label of an SBOM', async () => {
  const { refer, result } = await world();
  refer(bundle(key, DIGEST), { annotations: { 'dev.sigstore.bundle.predicateType': SBOM } });
  expect(await result(asking())).toBe('admitted attested');
});

it.each([
  ['{"_type":"t","predicateType":"a:b","predicate":{"cut', 'a:b'],
  ['{ "predicateType" : "a:\\/b" }', 'a:/b'],
  ['{"predicate":{"predicateType":"inner","x":"}\\"}"},"predicateType":"outer"}', 'outer'],
  ['{"subject":[{"predicateType":"inner"}],"predicate":"cut } ', undefined],
  ['{"predicateType":"a:cu', undefined],
  ['{"predicateType":1,"next":"a:b"}', undefined],
])('the start of %s names the type %s', (statement, type) => {
  expect(untrustedPredicateType(Buffer.from(`{"payloadType":"x","payload":"${btoa(statement)}`))).toBe(type);
});
