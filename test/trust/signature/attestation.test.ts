import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { UntrustedSignature } from '../../../agent/trust/signature/attestation.ts';
import { readKeyring } from '../../../agent/trust/signature/keys.ts';
import { digestOf, payloadFor, pgpSigner, pkixSigner, REPOSITORY } from '../../support/index.ts';
import { detached, reasonFor, PAYLOAD, signedBy } from './verify.ts';

const signer = pkixSigner();
const pgp = await pgpSigner();
const good = await signedBy(signer);

describe('a key id', () => {
  it('defaults to the digest of the key', async () => {
    expect(await reasonFor(good, { pkixPublicKey: signer.publicKey.pkixPublicKey })).toBe('verified');
  });

  it("may be a KMS name, given as the key's id or as its inner keyId", async () => {
    const keyId =
      '//cloudkms.googleapis.com/v1/projects/p/locations/global/keyRings/r/cryptoKeys/k/cryptoKeyVersions/1';
    const inner = { pkixPublicKey: { ...signer.publicKey.pkixPublicKey, keyId } };
    expect(await reasonFor({ ...good, keyId }, [{ ...signer.publicKey, id: keyId }])).toBe('verified');
    expect(await reasonFor({ ...good, keyId }, inner)).toBe('verified');
  });

  it.each(['', signer.id.toUpperCase(), `${signer.id} `, signer.id.slice(0, -1)])(
    'must be exact: %j',
    async (keyId) => {
      expect(await reasonFor({ ...good, keyId }, signer.publicKey)).toBe('unknown-key');
    },
  );

  it('only selects: naming a trusted key proves nothing', async () => {
    const forged = await signedBy(pkixSigner());
    expect(await reasonFor({ ...forged, keyId: signer.id }, signer.publicKey)).toBe('bad-signature');
  });

  it('selects every key that shares it', async () => {
    expect(await reasonFor(good, [pkixSigner('ECDSA_P384_SHA384', signer.id).publicKey, signer.publicKey])).toBe(
      'verified',
    );
  });
});

it('reads the URL-safe base64 that gcloud writes', async () => {
  const mlDsa = pkixSigner('ML_DSA_65');
  const signature = (await mlDsa.sign(PAYLOAD)).toString('base64url');
  expect(signature).toMatch(/[-_]/);
  expect(await reasonFor({ ...good, keyId: mlDsa.id, signature }, mlDsa.publicKey)).toBe('verified');
});

it.each(['payload', 'signature'])('spends no work on a %s far larger than any claim', async (field) => {
  expect(await reasonFor({ ...good, [field]: 'A'.repeat(1_000_000) }, signer.publicKey)).toBe('unreadable-attestation');
});

describe('nothing hides a good signature', () => {
  it('not unreadable keys, which are reported', async () => {
    const broken = [
      {},
      { id: signer.id, pkixPublicKey: {} },
      { asciiArmoredPgpPublicKey: 'not a key' },
      { asciiArmoredPgpPublicKey: pgp.publicKey.asciiArmoredPgpPublicKey!.slice(0, 120) },
      { asciiArmoredPgpPublicKey: pgp.privateKey.armor() },
      { ...pgp.publicKey, ...signer.publicKey },
    ];
    expect(await reasonFor(good, [...broken, signer.publicKey])).toBe('verified');
    const { unreadable } = await readKeyring(broken);
    expect(unreadable.map(({ refusal }) => refusal.reason)).toEqual(broken.map(() => 'unreadable-key'));
  });

  it('not bad signatures, each of which has its reason', async () => {
    const bad: UntrustedSignature[] = [
      { format: 'unreadable', occurrence: 'projects/p/occurrences/1' },
      { format: 'jwt', jwt: '..' },
      { ...good, keyId: 'other' },
      { ...good, signature: '!!!' },
      { ...good, keyId: pgp.id },
      await signedBy(signer, payloadFor(`${REPOSITORY}@${digestOf('other')}`)),
    ];
    const keys = [signer.publicKey, pgp.publicKey];
    expect(await reasonFor(bad, keys)).toBe(
      'unreadable-attestation unreadable-attestation unknown-key bad-signature bad-signature wrong-digest',
    );
    expect(await reasonFor([...bad, good], keys)).toBe('verified');
  });

  it('not arbitrary bytes under any kind of key', async () => {
    const signers = [signer, pgp, pkixSigner('RSA_PSS_2048_SHA256'), pkixSigner('ML_DSA_65')];
    const keys = signers.map(({ publicKey }) => publicKey);
    const junk = fc.asyncProperty(
      fc.constantFrom(...signers),
      fc.uint8Array({ maxLength: 300 }),
      async ({ id }, bytes) => {
        expect(await reasonFor(detached(id, bytes), keys)).toBe('bad-signature');
        expect(await reasonFor([detached(id, bytes), good], keys)).toBe('verified');
      },
    );
    await fc.assert(junk, { numRuns: 60 });
  });
});
