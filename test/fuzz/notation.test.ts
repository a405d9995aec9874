import fc from 'fast-check';
import { expect } from 'vitest';
import { Failure } from '../../agent/base/errors.ts';
import { readTrustPolicy } from '../../agent/trust/policy/readers/notation/index.ts';
import { readCertificate } from '../../agent/trust/signature/notation/certificate.ts';
import { isRevokedByList } from '../../agent/trust/signature/notation/crl.ts';
import { matchesSubject, parseSubject } from '../../agent/trust/signature/notation/identity.ts';
import { isRevokedByResponder } from '../../agent/trust/signature/notation/ocsp.ts';
import { NotationRefusal } from '../../agent/trust/signature/notation/refusal.ts';
import { readStore } from '../../agent/trust/signature/notation/store.ts';
import { verifyTimestamp } from '../../agent/trust/signature/notation/timestamp.ts';
import { verifyEnvelopes } from '../../agent/trust/signature/notation/verify.ts';
import { ACME, envelope, MANIFEST_TYPE, statement, trustPolicy } from '../support/notation/envelope.ts';
import { certify, days, newRoot, ocspReply, revocationList, STAMPER, timestampToken } from '../support/notation/pki.ts';
import { DIGEST } from '../support/payload.ts';
import { damagedBytes, damagedDocument, damagedText, property, unlessRefused } from './fuzzing.ts';

const root = newRoot();
const signer = certify('ci', { issuer: root });
const TARGET = { digest: DIGEST, size: 400, mediaType: MANIFEST_TYPE };
const UNPRINTABLE = /[\p{Cc}\p{Cf}]/u;

async function verify(format: 'jws' | 'cose', content: Buffer) {
  const trust = {
    actions: { authenticity: 'enforce', expiry: 'enforce', authenticTimestamp: 'enforce', revocation: 'enforce' },
    stores: { ca: [root.der.toString('base64')], signingAuthority: [], tsa: [] },
    identities: 'any',
    verifyTimestamp: 'always',
  } as const;
  const askRevocation = () => Promise.reject(new Error('No trusted certificate has an address.'));
  const wanted = { digest: DIGEST, now: new Date(), askManifest: () => Promise.resolve(TARGET), askRevocation };
  const { accepted, failure, refusals } = await verifyEnvelopes(
    [{ format, content: content.toString('base64') }],
    trust,
    wanted,
  );
  expect(failure).toBeUndefined();
  for (const { message } of refusals) expect(message).not.toMatch(UNPRINTABLE);
  return accepted;
}

for (const format of ['jws', 'cose'] as const) {
  const nearlyGood = [
    envelope(signer, { ...TARGET, digest: `${DIGEST.slice(0, -1)}${DIGEST.endsWith('0') ? 1 : 0}` }, { format }),
    envelope(signer, TARGET, { format, headers: { expiry: days(-1) } }),
    envelope(certify('ci', { issuer: newRoot() }), TARGET, { format }),
  ];
  property(
    `no damage makes a refused ${format} envelope count`,
    fc.oneof(
      ...nearlyGood.map(damagedBytes),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ),
    async (content) => expect(await verify(format, content)).toBeUndefined(),
  );
}

const good = JSON.parse(envelope(signer, TARGET).toString());
property('a JWS counts only with the header and payload that were signed', damagedDocument([good]), async (damaged) => {
  expect(await verify('jws', Buffer.from(JSON.stringify(good)))).toBeDefined();
  if (await verify('jws', Buffer.from(JSON.stringify(damaged))))
    expect([damaged.protected, damaged.payload]).toEqual([good.protected, good.payload]);
});

const SIGNATURE = Buffer.from('signature');
const roots = [readCertificate(root.der)];
const token = timestampToken(certify('tsa', { issuer: root, extensions: STAMPER }), SIGNATURE);
const { latest } = verifyTimestamp(token, SIGNATURE, roots);
property('a damaged timestamp is refused, or gives the same time', damagedBytes(token), (damaged) => {
  try {
    expect(verifyTimestamp(damaged, SIGNATURE, roots).latest).toEqual(latest);
  } catch (error) {
    if (!(error instanceof NotationRefusal)) throw error;
  }
});

for (const [name, isRevoked, reply] of [
  ['revocation list', isRevokedByList, revocationList(root, [signer])],
  ['OCSP reply', isRevokedByResponder, ocspReply(signer, 'revoked')],
] as const) {
  const subject = { certificate: readCertificate(signer.der), issuer: roots[0], now: new Date() };
  const read = (bytes: Buffer) =>
    isRevoked('address', { ...subject, ask: () => Promise.resolve(bytes.toString('base64')) });
  property(`a damaged ${name} never clears a revoked certificate`, damagedBytes(reply), async (damaged) => {
    expect(await read(reply)).toBe(true);
    const result = await read(damaged).catch((error: unknown) => error instanceof Failure && error.reason);
    expect([true, 'bad-reply']).toContain(result);
  });
}

property(
  'a damaged trust store is read or refused',
  fc.oneof(damagedText([root.pem]), damagedBytes(root.der)),
  (content) => unlessRefused(() => readStore(content, false)),
);

property(
  'an identity matches the value that was escaped into it, and no longer one',
  fc.string({ unit: 'binary', minLength: 1 }),
  (value) => {
    const escaped = value.replace(/[ "#+,;<=>\\]/g, '\\$&');
    const subject = parseSubject(`C=US, ST=WA, O=${escaped}`);
    const matches = (O: string) => matchesSubject(subject, Object.entries({ C: 'US', ST: 'WA', O }));
    expect([matches(value), matches(`${value}x`)]).toEqual([true, false]);
  },
);

const POLICY = trustPolicy(
  statement(
    { trustedIdentities: [`${ACME}\\, Inc., CN=\\C3\\BC`] },
    { override: { revocation: 'log' }, verifyTimestamp: 'always' },
  ),
  { name: 'open', registryScopes: ['r.example:5000/team/app'], signatureVerification: { level: 'skip' } },
);
property(
  'a damaged trust policy is refused, or still verifies whatever it does not list',
  damagedDocument([POLICY]),
  async (value) => {
    const source = { name: 'policy', trustStore: () => Promise.resolve([root.der.toString('base64')]) };
    const rule = await unlessRefused(() => readTrustPolicy({ value, locate: () => 'policy' }, source));
    for (const { scopes, trust } of rule?.statements ?? []) {
      if (scopes.includes('*')) expect(trust.actions.authenticity).toBe('enforce');
    }
  },
);
