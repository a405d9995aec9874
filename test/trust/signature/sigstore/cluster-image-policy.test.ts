import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { matchesGlob } from '../../../../agent/base/image-names/globs.ts';
import { parseImage } from '../../../../agent/base/image-names/reference.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST, IMAGE } from '../../../support/payload.ts';
import { clusterImagePolicy, pemOf, simpleSigning } from '../../../support/sigstore/cosign.ts';
import { newKey, sigstoreInstance } from '../../../support/sigstore/instance.ts';
import { load, world } from './world.ts';

const [build, qa] = [newKey(), newKey()];
const by = (signer) => ({ key: { data: pemOf(signer) } });
const [PASS, FAIL] = [{ static: { action: 'pass' } }, { static: { action: 'fail', message: 'Retired.' } }];
const only = (glob: string) => ({ images: [{ glob }] });

async function signedByBuild() {
  const place = await world();
  place.tagged('.sig', simpleSigning(build, DIGEST));
  return place;
}

describe('policies', () => {
  it('need any one authority each, and all that match must pass', async () => {
    const { result } = await signedByBuild();
    const file = (...policies) => tempFile('policies.yaml', policies.map((each) => stringify(each)).join('---\n'));
    const either = clusterImagePolicy([by(qa), FAIL, by(build)]);
    expect(await result(file(either))).toBe('admitted attested');
    expect(await result(file(either, clusterImagePolicy([by(qa)], only('*/team/**'))))).toBe('denied unknown-key');
    expect(await result(file(either, clusterImagePolicy([by(qa)], only('*/other/**'))))).toBe('admitted attested');
  });

  it('deny an image that none of them matches, over all files together', async () => {
    const { result, decide } = await signedByBuild();
    const elsewhere = clusterImagePolicy([PASS], { ...only('*'), mode: 'warn' });
    expect(await decide(elsewhere)).toMatchObject({
      result: 'denied no-matching-policy',
      message: expect.stringContaining('The globs are "*"'),
    });
    expect(await result([tempFile('a.json', elsewhere), clusterImagePolicy([by(build)])])).toBe('admitted attested');
  });

  it('pass or fail by decree with static, and ask no registry', async () => {
    const { registry, decide } = await world();
    expect(await decide(clusterImagePolicy([PASS]))).toMatchObject({
      verdict: 'admitted',
      events: ['policy.nothing-verified'],
    });
    expect(await decide(clusterImagePolicy([FAIL]))).toMatchObject({
      result: 'denied always-deny',
      message: expect.stringContaining('"Retired."'),
    });
    expect(registry.requests()).toEqual([]);
  });

  it('only warn in warn mode, which waives no other policy', async () => {
    const { decide, result } = await signedByBuild();
    const warning = clusterImagePolicy([by(qa)], { mode: 'warn' });
    const { verdict, isAdmittedWithoutWaivers, events } = await decide([warning, clusterImagePolicy([by(build)])]);
    expect([verdict, isAdmittedWithoutWaivers, events]).toEqual(['admitted', false, ['policy.dry-run']]);
    expect(await result([warning, clusterImagePolicy([FAIL])])).toBe('denied always-deny');
  });

  it('warn when they match by a tag alone', async () => {
    const { image, decide } = await signedByBuild();
    const policy = clusterImagePolicy([by(build)], only('**/app:v*'));
    const { result, events } = await decide(policy, { image: image.replace('@', ':v1@') });
    expect([result, events]).toEqual(['admitted attested', ['policy.tag-unverified']]);
  });

  it('are read as kubectl prints them', async () => {
    const { result } = await signedByBuild();
    const policy = clusterImagePolicy([by(build)], { match: [{ resource: 'pods', version: 'v1' }] });
    const printed = { ...policy, metadata: { name: 'a', uid: '1', labels: {} }, status: { observedGeneration: 1 } };
    expect(await result({ apiVersion: 'v1', kind: 'List', items: [printed] })).toBe('admitted attested');
  });
});

it.each([
  ['ghcr.io/team/app@*', 'ghcr.io/team/app:v1', true],
  ['ghcr.io/team/*', 'ghcr.io/team/sub/app', false],
  ['ghcr.io/team/app', 'ghcr.io/team/app', false],
  ['ghcr.io/team/app:*', 'ghcr.io/team/app', false],
  ['*', 'ghcr.io/app', false],
  ['*', 'nginx', true],
  ['docker.io/library/nginx*', 'nginx', true],
  ['nginx*', 'docker.io/library/nginx', true],
  ['gcr.io/**', 'docker.io/gcr.io/app', false],
  ['localhost/**', 'docker.io/localhost/app', false],
  ['gcr.io*', 'docker.io/gcr.io/app', false],
])('the glob %s on %s with a digest: %s', (glob, name, expected) => {
  expect(matchesGlob(glob, parseImage(`${name}@${DIGEST}`))).toBe(expected);
});

describe('what cannot be enforced is refused by its path', () => {
  const identities = [{ issuer: 'https://a', subject: 'b' }];
  const keyless = (more) => ({ keyless: { identities, ...more } });
  const code = { type: 'cue', data: 'x: 1' };
  const privateKey = build.privateKey.export({ type: 'pkcs8', format: 'pem' });
  const refusal = (authority, spec = {}, more = {}) =>
    load({ image: IMAGE, policy: clusterImagePolicy([PASS, authority], spec), ...more }).then(
      () => 'accepted',
      (error) => `${error.name}: ${error.message}`,
    );

  it.each([
    [
      { ...by(build), attestations: [{ predicateType: 'vuln', policy: code }] },
      '.attestations[0].policy.type: bootgate runs no CUE',
    ],
    [{ ...by(build), attestations: [{ predicateType: 'sbom' }] }, '.attestations[0].predicateType: expected a URI'],
    [{ key: { secretRef: { name: 'a' } } }, '.key.secretRef: a VM cannot read Kubernetes Secrets'],
    [keyless({ 'ca-cert': { secretRef: { name: 'a' } } }), '.keyless.ca-cert.secretRef: a VM cannot'],
    [keyless({ 'ca-cert': { data: pemOf(build) } }), '.keyless.ca-cert.data: expected the root certificate'],
    [{ ...by(build), source: [{ signaturePullSecrets: [{ name: 'a' }] }] }, '.source[0].signaturePullSecrets: a VM'],
    [{ ...by(build), source: [{ oci: 'ghcr.io/a:v1' }] }, '.source[0].oci: "ghcr.io/a:v1" is not a repository'],
    [{ ...by(build), source: [{ tagPrefix: '../' }] }, '.source[0].tagPrefix: "../" is not'],
    [{ key: { kms: 'hashivault://a' } }, '.key.kms: only gcpkms://'],
    [{ key: { kms: 'gcpkms://projects/p/locations/../keyRings/r/cryptoKeys/k' } }, '.key.kms: "gcpkms://projects/p/'],
    [{ key: { data: pemOf(build) + privateKey } }, '.key.data: expected PEM blocks labelled PUBLIC KEY'],
    [{ ...by(build), ...PASS }, ': set exactly one of key, keyless and static'],
    [{ ...PASS, attestations: [{ predicateType: 'vuln' }] }, ': static verifies nothing'],
    [{ ...by(build), attestation: [] }, ': unknown key "attestation". Did you mean "attestations"?'],
    [keyless({ identities: [] }), '.keyless.identities: at least one'],
    [
      keyless({ identities: [{ issuer: 'a', subjectRegExp: '' }] }),
      '.keyless.identities[0]: set exactly one of subject',
    ],
    [
      keyless({ identities: [{ issuer: 'a', subjectRegExp: '(?=a)' }] }),
      '.keyless.identities[0].subjectRegExp: "(?=a)" is not',
    ],
    [
      keyless({ url: 'https://fulcio.example.com' }),
      '.keyless.url: "https://fulcio.example.com" is not Sigstore\'s public',
    ],
    [
      keyless({ trustRootRef: 'constructor' }),
      '.keyless.trustRootRef: there is no "constructor" under sigstore.trustRoots',
    ],
    [keyless({ 'ca-cert': {} }), '.keyless.ca-cert: put the certificates under data'],
  ])('case %#', async (authority, expected) => {
    const message = await refusal(authority);
    expect(message).toMatch(/^InvalidInput: /);
    expect(message).toContain(`spec.authorities[1]${expected}`);
    expect(message).not.toContain('PRIVATE');
  });

  it('in the policy as a whole, even one for other images', async () => {
    expect(await refusal(PASS, { policy: code, ...only('other/*') })).toContain(
      'spec.policy: bootgate runs Rego only under an attestation',
    );
    const match = [{ resource: 'pods', selector: { matchLabels: { a: 'b' } } }];
    expect(await refusal(PASS, { match })).toContain('spec.match: a VM has no labels');
  });

  it.each(['a'.repeat(3000), 'a{1000}'.repeat(20)])('as is a pattern that is too large', async (subjectRegExp) => {
    expect(await refusal(keyless({ identities: [{ issuer: 'a', subjectRegExp }] }))).toContain('too large a pattern');
  });

  it('as is a trust root that is none', async () => {
    const withRoot = (root) => refusal(keyless({}), {}, { sigstore: { trustRoots: { default: root } } });
    const { trustedRoot } = sigstoreInstance();
    const damaged = JSON.stringify(trustedRoot).replace(/"rawBytes":"..../, '"rawBytes":"');
    expect(await withRoot({ file: tempFile('root.json', trustedRoot) })).toBe('accepted');
    expect(await withRoot({ file: tempFile('root.json', 'text') })).toContain('is not a Sigstore trusted_root.json');
    expect(await withRoot({ file: tempFile('root.json', damaged) })).toContain('certificates cannot be read');
    expect(await withRoot({ file: '/nonexistent' })).toContain('there is no such file');
    const tufRoot = tempFile('root.json', trustedRoot);
    expect(await withRoot({ mirror: 'https://tuf.invalid', tufRoot })).toContain('is not the root.json of a TUF');
    expect(await withRoot({})).toContain('set exactly one of file and mirror');
  });
});
