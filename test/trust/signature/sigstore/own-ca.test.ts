import { describe, expect, it } from 'vitest';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST, digestOf } from '../../../support/payload.ts';
import { authority, employee, inDays } from '../../../support/sigstore/company-ca.ts';
import { bundle, simpleSigning, type Layer } from '../../../support/sigstore/cosign.ts';
import * as der from '../../../support/sigstore/der.ts';
import { newKey, SIGNED_AT, sigstoreInstance } from '../../../support/sigstore/instance.ts';
import { world } from './world.ts';

const root = authority('root');
const issuing = authority('issuing', root);
const ci = employee(issuing);
const pem = (...holders) => holders.map(({ certificate }) => certificate).join('');

async function judge(layer: Layer, more: object = {}) {
  const { refer, decide } = await world();
  refer(layer);
  return decide(undefined, { signers: [{ ca: pem(root), subject: 'ci@acme.example', ...more }] });
}

const signedBy = (signer) => simpleSigning(signer, DIGEST);

describe('a ca signer', () => {
  it.each([
    ['one intermediate', ci],
    ['none', employee(root)],
    ['two, in any order', ((deep) => ({ ...deep, chain: deep.chain.toReversed() }))(employee(authority('a', issuing)))],
    ['a chain that leaves out the root', { ...ci, chain: [issuing.certificate] }],
    ['the name among others', employee(issuing, { names: ['spiffe://acme/ci', 'a@acme.example', 'ci@acme.example'] })],
    ['junk in a chain that is not needed', { ...employee(root), chain: ['-----BEGIN CERTIFICATE-----AAAA-----'] }],
  ])('is met with %s', async (_name, signer) => {
    expect(await judge(signedBy(signer))).toMatchObject({ result: 'admitted attested', events: [] });
  });

  const twin = authority('root');
  const expired = [inDays(-9), inDays(-1)];
  const constraints = der.extension('2.5.29.30', der.sequence(der.tlv(0xa0, der.sequence(der.tlv(0x81, 'b.example')))));

  it.each([
    ['a root of its own, with the same name', employee(authority('issuing', twin))],
    ['the right chain beside its own certificate', { ...employee(authority('issuing', twin)), chain: ci.chain }],
    ['a certificate that signs itself', ((self) => ({ ...self, chain: [self.certificate, ...ci.chain] }))(employee())],
    ["a colleague's certificate as its issuer", employee(employee(issuing, { names: ['eve@acme.example'] }))],
    ['an authority that may have none below it', employee(authority('b', authority('a', root, { depth: 0 })))],
    ['an authority for other names', employee(authority('b', root, { more: [constraints] }))],
    ['no chain', { ...ci, chain: undefined }],
    ['an expired certificate', employee(issuing, { valid: expired })],
    ['one that is not yet valid', employee(issuing, { valid: [inDays(1), inDays(9)] })],
    ['an expired intermediate', employee(authority('old', root, { valid: expired }))],
    ["a web server's certificate", employee(issuing, { usage: '1.3.6.1.5.5.7.3.1' })],
  ])('is not met with %s', async (_name, signer) => {
    expect(await judge(signedBy(signer))).toMatchObject({
      result: 'denied untrusted-certificate',
      message: expect.stringMatching(/It claims to be by "ci@acme.example"\. The policy asks for "ci@acme.example"/),
    });
  });

  it.each([
    ["another's key under the certificate", signedBy({ ...ci, ...newKey() }), 'bad-signature'],
    ['a plain key', signedBy(newKey()), 'unknown-key'],
    ['another digest', simpleSigning(ci, digestOf('other')), 'wrong-digest'],
    ['a longer name', signedBy(employee(issuing, { names: ['ci@acme.example.org'] })), 'wrong-identity'],
    ['the name inside a URI', signedBy(employee(issuing, { names: ['https://ci@acme.example'] })), 'wrong-identity'],
  ])('is not met by %s', async (_name, layer, reason) => {
    expect((await judge(layer)).result).toBe(`denied ${reason}`);
  });

  it('needs the intermediates for a bundle, and then takes no others of that root', async () => {
    const ca = pem(issuing, root);
    expect(await judge(bundle(ci, DIGEST))).toMatchObject({ remedy: expect.stringContaining('add any intermediates') });
    expect((await judge(bundle(ci, DIGEST), { ca })).result).toBe('admitted attested');
    expect((await judge(signedBy(employee(authority('below', issuing))), { ca })).result).toBe('admitted attested');
    expect((await judge(signedBy(employee(authority('beside', root))), { ca })).result).toBe(
      'denied untrusted-certificate',
    );
  });

  it('takes a root that is listed twice, or beside its successor of the same name', async () => {
    for (const ca of [pem(root, root), pem(root, twin), pem(twin, root)])
      expect((await judge(signedBy(ci), { ca })).result).toBe('admitted attested');
  });

  it('goes on when a renewed certificate is listed or attached beside its expired self', async () => {
    const oldRoot = authority('root', undefined, { keys: root, valid: expired });
    const old = authority('issuing', root, { keys: issuing, valid: expired });
    const bare = { ...ci, chain: undefined };
    for (const [signer, ca] of [
      [ci, pem(root, oldRoot)],
      [ci, pem(oldRoot, root)],
      [bare, pem(issuing, old, root)],
      [bare, pem(old, issuing, root)],
      [{ ...ci, chain: [old.certificate, ...ci.chain] }, pem(root)],
    ] as const)
      expect(await judge(signedBy(signer), { ca })).toMatchObject({ result: 'admitted attested', events: [] });
    expect((await judge(signedBy(employee(authority('beside', root))), { ca: pem(old, root) })).result).toBe(
      'denied untrusted-certificate',
    );
  });

  const [PERMITS, EXCLUDES, EMAIL, HOST, URI] = [0xa0, 0xa1, 0x81, 0x82, 0x86];
  it.each([
    ['ci@acme.example', PERMITS, EMAIL, 'b.example', false],
    ['ci@acme.example', PERMITS, EMAIL, 'ACME.example', true],
    ['ci@acme.example', PERMITS, EMAIL, '.acme.example', false],
    ['ci@eu.acme.example', PERMITS, EMAIL, '.acme.example', true],
    ['ci@acme.example', PERMITS, EMAIL, 'ci@acme.example', true],
    ['ci@acme.example', PERMITS, EMAIL, 'i@acme.example', false],
    ['ci@acme.example', PERMITS, HOST, 'b.example', true],
    ['ci@acme.example', EXCLUDES, EMAIL, 'acme.example', false],
    ['ci@acme.example', EXCLUDES, EMAIL, 'b.example', true],
    ['ci.acme.example', PERMITS, HOST, 'acme.example', true],
    ['ci.notacme.example', PERMITS, HOST, 'acme.example', false],
    ['ci.acme.example', EXCLUDES, HOST, '', false],
    ['spiffe://acme.example/ci', PERMITS, URI, 'acme.example', true],
    ['spiffe://acme.example@b.example/ci', PERMITS, URI, 'acme.example', false],
  ])(
    'holds %s to the name constraints of a listed authority (%i, %i, %j)',
    async (subject, list, kind, base, passes) => {
      const more = [der.extension('2.5.29.30', der.sequence(der.tlv(list, der.sequence(der.tlv(kind, base)))))];
      const [limited, limitedRoot] = [authority('b', root, { more }), authority('c', undefined, { more })];
      for (const [issuer, ca] of [
        [limited, pem(limited, issuing, root)],
        [authority('below', limitedRoot), pem(limitedRoot)],
      ] as const) {
        const { result } = await judge(signedBy(employee(issuer, { names: [subject] })), { ca, subject });
        expect(result).toBe(passes ? 'admitted attested' : 'denied untrusted-certificate');
      }
    },
  );

  it('warns a month before any certificate of the chain expires', async () => {
    const ending = (days: number) => employee(authority('a', root, { valid: [inDays(-1), inDays(days)] }));
    expect((await judge(signedBy(ending(29)))).events).toEqual(['policy.certificate-expiring']);
    expect((await judge(signedBy(ending(31)))).events).toEqual([]);
  });

  it("outlasts its certificate with a trust root's timestamp, and takes no certificate of that root", async () => {
    const tsa = sigstoreInstance('stamps');
    const trustRoot = tempFile('root.json', { ...tsa.trustedRoot, tlogs: [] });
    const past = employee(issuing, { valid: [SIGNED_AT, inDays(-1)] });
    const result = async (signer, signing) =>
      (await judge(simpleSigning(signer, DIGEST, signing), { trustRoot })).result;
    expect(await result(past, { tsa })).toBe('admitted attested');
    expect(await result(past, { tsa, at: new Date() })).toBe('denied untrusted-certificate');
    expect(await result(ci, {})).toBe('denied bad-timestamp');
    expect(await result(tsa.keyless({ subject: 'ci@acme.example' }), { tsa })).toBe('denied untrusted-certificate');
  });
});
