import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { InvalidInput } from '../../agent/base/errors.ts';
import { matchesGlob } from '../../agent/base/image-names/globs.ts';
import { parseImage, parsePinnedImage } from '../../agent/base/image-names/reference.ts';
import { fromBundle } from '../../agent/trust/signature/sigstore/attachments.ts';
import { readCosignKeys } from '../../agent/trust/signature/sigstore/keys.ts';
import { CosignRefusal } from '../../agent/trust/signature/sigstore/refusal.ts';
import { authenticate } from '../../agent/trust/signature/sigstore/signer.ts';
import { requireClaim } from '../../agent/trust/signature/sigstore/statement.ts';
import { readTrustRoot } from '../../agent/trust/signature/sigstore/trust-root.ts';
import { sha256Digest } from '../sandbox/registry.ts';
import { needsOpa } from '../support/opa.ts';
import { IMAGE, REPOSITORY } from '../support/payload.ts';
import { clusterImagePolicy, tagOf } from '../support/sigstore/cosign.ts';
import { load, world } from '../trust/signature/sigstore/world.ts';

function vectors(name: string) {
  const path = (file: string) => fileURLToPath(new URL(`../../../shared/vectors/${name}/${file}`, import.meta.url));
  const read = (file: string) => readFileSync(path(file));
  const json = (file: string) => JSON.parse(read(file).toString());
  const group = (...names: string[]) => {
    const found = json('cases.json').cases.filter((c) => names.includes(c.group));
    if (found.length === 0) throw new Error(`${name} has no cases in ${names.join(', ')}.`);
    return found;
  };
  return { path, read, json, group };
}

describe('sigstore-conformance', () => {
  const { read, json, group } = vectors('sigstore-conformance');

  // Its artifacts are files. A message signature gets its file as a simple-signing layer gets its payload.
  function verify(c) {
    const artifact = read(c.artifactFile);
    const proofs = {
      root: readTrustRoot(json(c.trustedRootFile)),
      needsLog: true,
      needsTimestamp: false,
      needsSct: true,
    };
    const signers = c.keyFile
      ? { keys: readCosignKeys({ pem: read(c.keyFile).toString() }) }
      : { identities: [{ issuer: { equals: c.issuer }, subject: { equals: c.identity } }] };
    const entry = fromBundle(read(c.bundleFile), artifact);
    const signer = authenticate(entry, { ...signers, roots: [proofs] }).name;
    const image = parsePinnedImage(`${REPOSITORY}@${sha256Digest(artifact)}`);
    if (entry.payloadType)
      requireClaim(entry, signer, { image, now: new Date(), predicateType: 'https://slsa.dev/provenance/v1' });
    return signer;
  }

  it.each(group('bundle-verify'))('$id $name', (c) => {
    if (c.expected === 'accept') expect(verify(c)).toContain(c.identity ?? 'key');
    else expect(() => verify(c)).toThrow(c.name.startsWith('trust-root') ? InvalidInput : CosignRefusal);
  });
});

describe('cosign-registry', () => {
  const { path, read, json, group } = vectors('cosign-registry');

  async function serve({ digest, layoutDir }) {
    const place = await world({ digest, referrersApi: layoutDir === undefined });
    if (layoutDir === undefined) return place;
    const blob = (id: string) => read(`${layoutDir}/blobs/sha256/${id.replace('sha256:', '')}`);
    for (const id of readdirSync(path(`${layoutDir}/blobs/sha256`))) {
      place.registry.putBlob('team/app', blob(id));
      if (JSON.parse(blob(id).toString()).schemaVersion) place.registry.putManifest('team/app', blob(id));
    }
    for (const entry of json(`${layoutDir}/index.json`).manifests) {
      const tag = entry.annotations?.['org.opencontainers.image.ref.name'];
      if (tag) place.registry.putManifest('team/app', blob(entry.digest), tag);
    }
    return { ...place, blob };
  }

  const REASONS = {
    '004': 'unknown-key',
    '005': 'no-attestation',
    '017': 'wrong-digest',
    '019': 'wrong-identity',
    '020': 'wrong-digest',
    '022': 'wrong-identity',
    '024': 'wrong-identity',
    '026': 'wrong-identity',
  };
  const expected = (c) => (c.expected === 'accept' ? 'admitted attested' : `denied ${REASONS[c.id.slice(-3)]}`);

  /** Against the case's own trust root, and against the one that ships in the agent. */
  async function expectKeyless({ result }, c, predicateType: string) {
    const { issuer, issuerRegExp, subject, subjectRegExp } = c;
    const keyless = { identities: [{ issuer, issuerRegExp, subject, subjectRegExp }] };
    const policy = clusterImagePolicy([{ keyless, attestations: [{ predicateType }] }]);
    expect(await result(policy, { sigstore: { trustRoots: { default: { file: path(c.trustedRootFile) } } } })).toBe(
      expected(c),
    );
    expect(await result(policy)).toBe(expected(c));
  }

  it.each(group('three-layouts'))('$id $name', async (c) => {
    const { result } = await serve(c);
    const key = { data: c.keyFiles.map(read).join('\n') };
    expect(await result(clusterImagePolicy([{ key }]))).toBe(expected(c));
    expect(await result(clusterImagePolicy([{ key, ctlog: { url: 'https://rekor.sigstore.dev' } }]))).toBe(expected(c));
  });

  it.each(group('bundle'))('$id $name', async (c) => {
    const place = await serve(c);
    place.refer({ mediaType: json(c.bundleFile).mediaType, content: read(c.bundleFile), annotations: {} });
    await expectKeyless(place, c, c.predicateType);
  });

  it("reads the run from a real certificate of GitHub's", async () => {
    const [c] = group('bundle');
    const place = await serve(c);
    place.refer({ mediaType: json(c.bundleFile).mediaType, content: read(c.bundleFile), annotations: {} });
    const signer = { github: 'kubewarden/kubewarden-controller', workflow: 'release.yml', ref: 'refs/tags/v1.34.0' };
    const result = (more) => place.result(undefined, { signers: [{ ...signer, ...more }] });
    expect(await result({})).toBe('admitted attested');
    expect(await result({ ref: 'refs/tags/v1.34' })).toBe('denied wrong-identity');
  });

  it.each(group('legacy-att'))('$id $name', async (c) => {
    const place = await serve(c);
    place.registry.putManifest('team/app', place.blob(c.attManifestDigest), tagOf(c.digest, '.att'));
    const signer = { github: c.source, workflow: c.subject };
    expect(await place.result(undefined, { signers: [signer] })).toBe(expected(c));
    // The subject is the same for every source, so a ClusterImagePolicy admits them all, with a warning.
    await expectKeyless(place, { ...c, expected: 'accept' }, 'slsaprovenance');
    const keyless = { identities: [{ issuer: c.issuer, subject: c.subject }] };
    const policy = clusterImagePolicy([{ keyless, attestations: [{ predicateType: 'slsaprovenance' }] }]);
    expect((await place.decide(policy)).events).toEqual(['policy.reusable-workflow']);
  });
});

describe('cluster-image-policy', () => {
  const { path, read, group } = vectors('cluster-image-policy');
  const problems = (c, settings = {}): Promise<string[]> =>
    load({ image: IMAGE, policy: path(c.file), ...settings }).then(
      () => [],
      (error) => {
        expect(error).toBeInstanceOf(InvalidInput);
        return error.message.split('\n');
      },
    );

  it.each(group('glob'))('$id $glob on $image', (c) => {
    const match = () => matchesGlob(c.glob, parseImage(c.image));
    if (c.expected === 'error') expect(match).toThrow(InvalidInput);
    else expect(match()).toBe(c.expected === 'match');
  });

  /** Upstream faults a part of these that is refused earlier here, or by another path. */
  const PATHS = {
    'keylessref-with-multiple-properties.yaml': 'spec.authorities[0].keyless.ca-cert',
    'invalid-match-resource.yaml': 'spec.match',
  };

  it.each(group('invalid'))('$id $name is refused at the field that upstream faults', async (c) => {
    const found = (await problems(c)).join('\n');
    for (const error of c.upstreamErrors) {
      const [first, second] = error.match(/(?:spec|keyless)\.[\w.[\]-]+/g);
      // Where upstream lists a choice of fields, the fault is their parent's.
      const field = second ? first.replace(/\.[^.]+$/, '') : first;
      expect(found).toContain(PATHS[c.name.replace('v1beta1-', '')] ?? field);
    }
  });

  /** What a cluster can do and a VM cannot: how it shows in a file, and the refusal that it must get. */
  const BEYOND_A_VM = [
    [/^ {2}policy:$/m, /spec\.policy: bootgate runs Rego only under an attestation/],
    [/^ {6,}type: .?cue/m, /\.policy\.type: bootgate runs no CUE/],
    [/^ *secretRef:/m, /\.secretRef: a VM cannot read Kubernetes Secrets/],
    [/signaturePullSecrets:/, /\.signaturePullSecrets: a VM cannot read Kubernetes Secrets/],
    [/awskms:|hashivault:/, /\.kms: (?:only gcpkms|bootgate does not support)/],
    [/^ *match:$/m, /spec\.match: a VM has no labels/],
    [/gcpkms:.*\$\{/, /\.kms: .*Fill in any placeholder/],
  ];

  it.for(group('valid', 'e2e', 'examples'))(
    '$id $name is read, or refused for what a VM cannot do',
    async (c, test) => {
      if (read(c.file).includes('type: rego')) needsOpa(test);
      const file = vectors('cosign-registry').path('trusted_root.json');
      const found = await problems(c, {
        sigstore: { trustRoots: { default: { file }, 'my-sigstore-keys': { file } } },
      });
      const due = BEYOND_A_VM.filter(([sign]) => sign.test(read(c.file).toString())).map(([, refusal]) => refusal);
      expect(found.filter((problem) => !due.some((refusal) => refusal.test(problem)))).toEqual([]);
      expect(due.filter((refusal) => !found.some((problem) => refusal.test(problem)))).toEqual([]);
    },
  );
});

it("reads Google's sample of sigstoreSignatureCheck, and reports its made-up key", async () => {
  const { result } = await world();
  expect(await result(vectors('binauthz-policies').path('platform/sigstore.yaml'))).toBe('denied unreadable-key');
});
