import { createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import {
  claimFor,
  DIGEST,
  digestOf,
  IMAGE,
  pgpSigner,
  PKIX_ALGORITHMS,
  pkixSigner,
  REPOSITORY,
} from '../../support/index.ts';
import { reasonFor } from './verify.ts';

const signer = pkixSigner();
const claims = claimFor(IMAGE);
const NOW = 1_800_000_000;

function judgeJwt(jwt: string, key = signer.publicKey) {
  return reasonFor({ format: 'jwt', jwt }, key, { now: new Date(NOW * 1000) });
}

function unsignedPart(jwt: string) {
  return jwt.slice(0, jwt.lastIndexOf('.'));
}

it.each(PKIX_ALGORITHMS)('%s verifies, and covers the claims', { timeout: 120_000 }, async (algorithm) => {
  const { jwt, publicKey } = pkixSigner(algorithm);
  expect(await judgeJwt(jwt(claims), publicKey)).toBe('verified');
  const otherSignature = jwt({ ...claims, other: true }).split('.')[2];
  expect(await judgeJwt(`${unsignedPart(jwt(claims))}.${otherSignature}`, publicKey)).toBe('bad-signature');
});

describe('the header', () => {
  it.each([
    [{ typ: undefined }, 'verified'],
    [{ typ: 'at+jwt' }, 'unreadable-attestation'],
    [{ crit: ['exp'] }, 'unreadable-attestation'],
    [{ crit: ['b64'], b64: false }, 'unreadable-attestation'],
    [{ kid: undefined }, 'unreadable-attestation'],
    [{ kid: 'other' }, 'unknown-key'],
    [{ alg: undefined }, 'unreadable-attestation'],
    [{ alg: 'ES384' }, 'bad-signature'],
  ])('%o gives %s', async (header, reason) => expect(await judgeJwt(signer.jwt(claims, header))).toBe(reason));

  it('cannot turn the signature off', async () => {
    expect(await judgeJwt(`${unsignedPart(signer.jwt(claims, { alg: 'none' }))}.`)).toBe('bad-signature');
  });

  it('cannot turn the public key into an HMAC secret', async () => {
    const signed = unsignedPart(signer.jwt(claims, { alg: 'HS256' }));
    const mac = createHmac('sha256', signer.publicKeyPem).update(signed).digest('base64url');
    expect(await judgeJwt(`${signed}.${mac}`)).toBe('bad-signature');
  });

  it('cannot choose another padding for an RSA key', async () => {
    const pss = pkixSigner('RSA_PSS_2048_SHA256', 'key');
    const pkcs1 = pkixSigner('RSA_SIGN_PKCS1_2048_SHA256', 'key');
    expect(pkcs1.publicKeyPem).toBe(pss.publicKeyPem);
    expect(await judgeJwt(pkcs1.jwt(claims), pss.publicKey)).toBe('bad-signature');
  });

  it('cannot bring its own key', async () => {
    const stranger = pkixSigner();
    const jwk = { ...stranger.privateKey.export({ format: 'jwk' }), d: undefined };
    expect(await judgeJwt(stranger.jwt(claims, { kid: signer.id, jwk }))).toBe('bad-signature');
  });

  it('cannot name a PGP key', async () => {
    const pgp = await pgpSigner();
    expect(await judgeJwt(signer.jwt(claims, { kid: pgp.id }), pgp.publicKey)).toBe('bad-signature');
  });
});

describe('the claims', () => {
  it.each([
    [{ exp: NOW + 1, nbf: NOW }, 'verified'],
    [{ exp: NOW }, 'signature-expired'],
    [{ exp: 0 }, 'signature-expired'],
    [{ nbf: NOW + 30 }, 'verified'],
    [{ nbf: NOW + 3600 }, 'signature-not-yet-valid'],
    [{ exp: String(NOW + 3600) }, 'not-a-claim'],
    [{ exp: null }, 'not-a-claim'],
  ])('with %o give %s', async (times, reason) => {
    expect(await judgeJwt(signer.jwt({ ...claims, ...times }))).toBe(reason);
  });

  it.each([
    ['another digest', claimFor(`${REPOSITORY}@${digestOf('other')}`), 'wrong-digest'],
    ['another repository', claimFor(`gcr.io/other/app@${DIGEST}`), 'wrong-repository'],
    ['a subject alone', { sub: IMAGE }, 'not-a-claim'],
    ['two expiry times', JSON.stringify(claims).replace('{', `{"exp":1,"exp":${NOW + 9},`), 'not-a-claim'],
  ])('are refused with %s', async (_, body, reason) => expect(await judgeJwt(signer.jwt(body))).toBe(reason));
});

it.each(['', 'a.b', 'a.b.c', `${signer.jwt(claims)}.extra`])('refuses the malformed token %#', async (jwt) => {
  expect(await judgeJwt(jwt)).toBe('unreadable-attestation');
});
