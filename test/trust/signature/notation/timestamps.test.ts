import { expect, it } from 'vitest';
import {
  certify,
  days,
  ISSUER,
  keyUsage,
  listsAt,
  newRoot,
  purpose,
  PURPOSES,
  revocationList,
  STAMPER,
  timestampToken,
} from '../../../support/notation/pki.ts';
import { time, tlv } from '../../../support/sigstore/der.ts';
import { authorityServer, judge, leaf, root, trusting } from './world.ts';

const stampRoot = newRoot('stamps');
const stamper = (options: object = {}) => certify('tsa', { issuer: stampRoot, extensions: STAMPER, ...options });
const expired = leaf({ valid: [days(-30), days(-5)] });
const config = (verification = {}) => trusting(verification, { 'ca:acme': root.pem, 'tsa:stamps': stampRoot.pem });
const stamped = (by = stamper(), options = {}) => ({ stamp: (signature) => timestampToken(by, signature, options) });

it.for(['jws', 'cose'] as const)('lets a %s signature outlast its certificate, given a tsa store', async (format) => {
  expect((await judge(expired, { format, ...stamped() }, config())).result).toBe('admitted attested');
  expect((await judge(expired, { format, ...stamped() })).result).toBe('denied key-expired');
});

it('is asked for always, or only once a certificate has expired', async () => {
  const later = config({ verifyTimestamp: 'afterCertExpiry' });
  expect((await judge(leaf(), {}, config())).result).toBe('denied bad-timestamp');
  expect((await judge(leaf(), {}, later)).result).toBe('admitted attested');
  expect((await judge(expired, {}, later)).result).toBe('denied bad-timestamp');
  expect((await judge(expired, stamped(), later)).result).toBe('admitted attested');
});

it("must lie within the certificate's life, with all of its inaccuracy", async () => {
  const [from, to] = [days(-30), days(-5)];
  const at = async (date: Date, seconds: number) =>
    (
      await judge(
        leaf({ valid: [from, to] }),
        stamped(stamper(), { at: time(new Date(+date + seconds * 1000)), accuracy: 60 }),
        config(),
      )
    ).result;
  expect(await at(to, -60)).toBe('admitted attested');
  expect(await at(to, -59)).toBe('denied key-expired');
  expect(await at(from, 59)).toBe('denied signature-not-yet-valid');
});

it('takes what public authorities send: fractions, an expired signer, and a cross-signed root', async () => {
  const middle = certify('middle', { issuer: stampRoot, extensions: ISSUER });
  const crossSigned = certify('stamps', { issuer: newRoot('older'), extensions: ISSUER, keys: stampRoot.keys });
  const by = stamper({ issuer: middle, valid: [days(-30), days(-1)] });
  const at = tlv(0x18, time(days(-10)).subarray(2, -1), '.25Z');
  const how = stamped(by, { at, brought: [crossSigned, middle, by] });
  expect((await judge(expired, how, config())).result).toBe('admitted attested');
});

it.for<[string, () => object, string]>([
  [
    'is for another signature',
    () => ({ stamp: () => timestampToken(stamper(), Buffer.from('x')) }),
    'another signature',
  ],
  ['is not a token', () => ({ stamp: () => Buffer.from('x') }), 'not a well-formed'],
  ['is signed by another key', () => stamped(stamper(), { signer: stamper() }), 'does not fit'],
  ['does not name its signer', () => stamped(stamper(), { namesSigner: false }), 'signing-certificate-v2'],
  ['lacks its certificate', () => stamped(stamper(), { brought: [] }), 'comes without'],
  ['is under a root of the ca store', () => stamped(stamper({ issuer: root })), 'did not chain'],
  [
    'brings its own root',
    () => ((by) => stamped(by, { brought: by.chain }))(stamper({ issuer: newRoot('stamps') })),
    'did not chain',
  ],
  ['predates its certificate', () => stamped(stamper({ valid: [days(-1), days(1)] })), 'did not chain'],
  ['is by a code signer', () => stamped(leaf({ issuer: stampRoot })), 'timeStamping'],
  [
    'has an uncritical purpose',
    () => stamped(stamper({ extensions: [keyUsage(0x80), purpose(PURPOSES.timestamps, false)] })),
    'timeStamping',
  ],
  ['is under a leaf', () => stamped(stamper({ issuer: leaf({ issuer: stampRoot }) })), 'may not issue'],
  [
    'is under an authority for code',
    () =>
      stamped(
        stamper({ issuer: certify('code', { issuer: stampRoot, extensions: [...ISSUER, purpose(PURPOSES.code)] }) }),
      ),
    'for timestamps',
  ],
])('does not count if it %s', async ([, how, why]) => {
  const { result, message } = await judge(expired, how(), config());
  expect([result, message]).toEqual(['denied bad-timestamp', expect.stringContaining(why)]);
});

it('does not count with a changed time', async () => {
  const [real, wished] = [time(days(-1)), time(days(-10))];
  const stamp = (signature: Buffer) => {
    const token = timestampToken(stamper(), signature, { at: real });
    wished.copy(token, token.indexOf(real));
    return token;
  };
  expect((await judge(expired, { stamp }, config())).message).toContain('does not fit');
});

it('needs an authority that is known not to be revoked', async () => {
  const { served, url } = await authorityServer();
  const by = stamper({ extensions: [...STAMPER, listsAt(url('crl'))] });
  const result = async () => (await judge(expired, stamped(by), config())).result;
  expect(await result()).toBe('undecided unavailable');
  served.crl = revocationList(stampRoot);
  expect(await result()).toBe('admitted attested');
  served.crl = revocationList(stampRoot, [by]);
  expect(await result()).toBe('denied key-revoked');
});
