import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { byAuthorityAt, envelope } from '../../../support/notation/envelope.ts';
import {
  authority,
  certify,
  days,
  ISSUER,
  keyUsage,
  newRoot,
  purpose,
  PURPOSES,
  SIGNER,
} from '../../../support/notation/pki.ts';
import { integer, oid, sequence, tlv } from '../../../support/sigstore/der.ts';
import { judge, leaf, root, TARGET, trusting, world } from './world.ts';

const AUDIT = trusting({ level: 'audit' });
const rsa = (modulusLength: number) => generateKeyPairSync('rsa', { modulusLength });

describe.for(['jws', 'cose'] as const)('a %s envelope', (format) => {
  it('admits under an ECDSA or an RSA key, and names the signer', async () => {
    for (const signer of [leaf(), leaf({ keys: rsa(2048) })]) {
      expect(await judge(signer, { format, headers: { expiry: days(1) } })).toMatchObject({
        result: 'admitted attested',
        message: expect.stringContaining('"C=US, ST=WA, O=Acme, CN=ci"'),
        events: [],
        isAdmittedWithoutWaivers: true,
      });
    }
  });

  it.for<[string, object, string]>([
    ['names another algorithm', { algorithm: format === 'jws' ? 'ES384' : -35 }, 'bad-signature'],
    ['names no algorithm', { algorithm: 'none' }, 'bad-signature'],
    ['has another content type', { contentType: 'application/json' }, 'not-a-claim'],
    ['has an unknown scheme', { headers: { signingScheme: 'other' } }, 'unreadable-attestation'],
    ['has no signing time', { headers: { signingTime: undefined } }, 'unreadable-attestation'],
    ['has a number for a time', { headers: { expiry: 5 } }, 'unreadable-attestation'],
    [
      'claims an authentic time in notary.x509',
      { headers: { authenticSigningTime: days(0) } },
      'unreadable-attestation',
    ],
    ['has an unknown critical header', { headers: { novel: 'x' } }, 'unreadable-attestation'],
    ['marks nothing critical', { critical: [] }, 'unreadable-attestation'],
    [
      'leaves its expiry uncritical',
      { headers: { expiry: days(1) }, critical: ['signingScheme', 'signingScheme'] },
      'unreadable-attestation',
    ],
  ])('is denied even at the level audit if it %s', async ([, how, reason]) => {
    expect((await judge(leaf(), { format, ...how }, AUDIT)).result).toBe(`denied ${reason}`);
  });

  it('may have an unknown header that is not critical', async () => {
    const how = { format, headers: { novel: 'x' }, critical: ['signingScheme'] };
    expect((await judge(leaf(), how)).result).toBe('admitted attested');
  });

  it('is a forgery under a copied certificate', async () => {
    expect((await judge({ ...leaf(), keys: leaf().keys }, { format }, AUDIT)).result).toBe('denied bad-signature');
  });

  it('is refused by the name of the plugin that it needs', async () => {
    const plugin = 'com.amazonaws.signer.notation.plugin';
    const headers = { ...byAuthorityAt(days(-1)), verificationPlugin: plugin, profile: 'arn:aws:signer' };
    const { result, message } = await judge(leaf(), { format, headers }, AUDIT);
    expect([result, message]).toEqual(['denied needs-plugin', expect.stringContaining(`"${plugin}"`)]);
  });

  it('is judged at its authentic signing time, and by its own stores, in the signingAuthority scheme', async () => {
    const expired = leaf({ valid: [days(-30), days(-10)] });
    const own = trusting({}, { 'signingAuthority:acme': root.pem, 'tsa:unused': root.pem });
    const at = async (day: number, config = own) =>
      (await judge(expired, { format, headers: byAuthorityAt(days(day)) }, config)).result;
    expect(await at(-20)).toBe('admitted attested');
    expect(await at(-5)).toBe('denied key-expired');
    expect(await at(-40)).toBe('denied signature-not-yet-valid');
    expect(await at(-20, trusting())).toBe('denied untrusted-certificate');
    expect((await judge(leaf(), { format }, own)).result).toBe('denied untrusted-certificate');
  });
});

it.for([{ digest: `sha256:${'1'.repeat(64)}` }, { size: 1 }, { mediaType: 'application/json' }])(
  'denies a signature that is for %j',
  async (other) => {
    const { attach, decide } = await world();
    attach(envelope(leaf(), { ...TARGET, ...other }));
    expect((await decide(AUDIT)).result).toBe('denied wrong-digest');
  },
);

describe('a chain', () => {
  const middle = (extensions = ISSUER, issuer = root) => certify('middle', { issuer, extensions });

  it.for<[string, () => object, string]>([
    [
      'lacks its root',
      () => ((own) => ({ ...own, chain: own.chain.slice(0, -1) }))(leaf({ issuer: middle() })),
      'is no root',
    ],
    ['repeats its root', () => ((own) => ({ ...own, chain: [...own.chain, root] }))(leaf()), 'does not end the chain'],
    [
      'has the trusted root stuck on',
      () => ((own) => ({ ...own, chain: [own, root] }))(leaf({ issuer: newRoot() })),
      'was not issued by',
    ],
    ['runs through a leaf', () => leaf({ issuer: middle([keyUsage(0x84)]) }), 'may not issue'],
    [
      'runs through an authority without keyCertSign',
      () => leaf({ issuer: middle([keyUsage(0x02), authority()]) }),
      'may not issue',
    ],
    [
      'is too long for an authority',
      () => leaf({ issuer: middle(ISSUER, certify('top', { issuer: root, extensions: [keyUsage(6), authority(0)] })) }),
      'allows only 0',
    ],
    ['starts with an authority', () => leaf({ extensions: [keyUsage(0x80), authority()] }), 'may not sign'],
    ['starts with no key usage', () => leaf({ extensions: [purpose(PURPOSES.code)] }), 'lacks the key usage'],
    ['starts with an uncritical key usage', () => leaf({ extensions: [keyUsage(0x80, false)] }), 'as critical'],
    ['starts with an encryption key', () => leaf({ extensions: [keyUsage(0xa0)] }), 'keyEncipherment'],
    ['starts with a web server', () => leaf({ extensions: [keyUsage(0x80), purpose(PURPOSES.server)] }), 'serverAuth'],
  ])('is refused if it %s', async ([, make, why]) => {
    const { result, message } = await judge(make(), {}, AUDIT);
    expect([result, message]).toEqual(['denied untrusted-certificate', expect.stringContaining(why)]);
  });

  it('is refused with SHA-1 or a small key', async () => {
    expect((await judge(leaf({ isSha1: true }))).result).toBe('denied weak-algorithm');
    expect((await judge(leaf({ keys: rsa(1024) }))).result).toBe('denied weak-algorithm');
  });

  it('is unreadable if it is empty, or repeats an extension', async () => {
    expect((await judge({ ...leaf(), chain: [] })).result).toBe('denied unreadable-attestation');
    const twice = leaf({ extensions: [keyUsage(0x20), ...SIGNER] });
    expect((await judge(twice)).result).toBe('denied unreadable-attestation');
  });

  it.for([
    ['of an unknown type', sequence(sequence(oid('1.2.3')), tlv(3, '\0x'))],
    ['at infinity', sequence(sequence(oid('1.2.840.10045.2.1'), oid('1.2.840.10045.3.1.7')), tlv(3, '\0\0'))],
    [
      'of zeros',
      sequence(sequence(oid('1.2.840.113549.1.1.1'), tlv(5)), tlv(3, '\0', sequence(integer(0), integer(0)))),
    ],
  ])('is denied, and crashes nothing, with a key %s', async ([, der]) => {
    const keys = { publicKey: { export: () => der }, privateKey: root.keys.privateKey };
    expect((await judge(leaf({ keys }))).verdict).toBe('denied');
    expect((await judge(leaf({ issuer: certify('middle', { issuer: root, extensions: ISSUER, keys }) }))).verdict).toBe(
      'denied',
    );
  });

  it('is trusted by an intermediate, but not by a namesake of its root', async () => {
    const issuer = middle();
    expect((await judge(leaf({ issuer }), {}, trusting({}, { 'ca:a': issuer.pem }))).result).toBe('admitted attested');
    expect((await judge(leaf({ issuer: newRoot() }))).result).toBe('denied untrusted-certificate');
  });

  it('must be valid now, all of it, whatever signing time is claimed', async () => {
    const issuer = certify('old', { issuer: root, extensions: ISSUER, valid: [days(-30), days(-1)] });
    expect((await judge(leaf({ issuer }))).result).toBe('denied key-expired');
    expect((await judge(leaf({ valid: [days(1), days(2)] }))).result).toBe('denied signature-not-yet-valid');
  });
});

describe('an identity', () => {
  const us = [
    ['C', 'US'],
    ['ST', 'WA'],
  ];

  it.for<[string, string[][], boolean]>([
    [
      'O=Acme; S=WA;C = US',
      [
        ['O', 'Acme'],
        ['OU', 'x'],
      ],
      true,
    ],
    ['C=US, ST=WA, O=Acme\\, Inc.', [['O', 'Acme, Inc.']], true],
    ['C=US, ST=WA, O=M\\C3\\BCller \\+ Söhne\\ ', [['O', 'Müller + Söhne ']], true],
    ['C=US, ST=WA, O=Acme', [['O', 'Acme Evil']], false],
    ['C=US, ST=WA, O=Acme', [['O', 'acme']], false],
    ['C=US, ST=WA, O=Acme', [['O', 'Acme\0Evil']], false],
    [
      'C=US, ST=WA, O=Acme',
      [
        ['O', 'Evil'],
        ['CN', 'x, O=Acme\nO=Acme'],
      ],
      false,
    ],
    [
      'C=US, ST=WA, O=Acme',
      [
        ['O', 'Evil'],
        ['O', 'Acme'],
      ],
      false,
    ],
    ['C=US, ST=WA, O=Acme, CN=ci', [['O', 'Acme']], false],
  ])('%s against %j is %s', async ([name, rest, isMatch]) => {
    const config = trusting({}, undefined, { trustedIdentities: [`x509.subject: ${name}`] });
    const { result } = await judge(leaf({ subject: [...us, ...rest] }), {}, config);
    expect(result).toBe(isMatch ? 'admitted attested' : 'denied wrong-identity');
  });

  it('is shown beside the signer in a denial', async () => {
    const { message } = await judge(leaf({ subject: [...us, ['O', 'Evil, Inc.']] }));
    expect(message).toContain('"C=US, ST=WA, O=Evil\\\\, Inc." signed, but the policy trusts "C=US, ST=WA, O=Acme".');
  });

  it('that needs a plugin matches nobody', async () => {
    const config = trusting({}, undefined, { trustedIdentities: ['arn:aws:signer:us-east-1:1:/signing-profiles/p'] });
    expect((await judge(leaf(), {}, config)).result).toBe('denied wrong-identity');
  });
});
