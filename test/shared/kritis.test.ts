import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parsePinnedImage } from '../../agent/base/image-names/reference.ts';
import { readKeyring, type PublicKey } from '../../agent/trust/signature/keys.ts';
import { readPgpKey } from '../../agent/trust/signature/pgp.ts';
import { readPkixKey } from '../../agent/trust/signature/pkix.ts';
import { claimFor, digestOf, pkixSigner } from '../support/index.ts';
import { reasonFor, signedBy } from '../trust/signature/verify.ts';

const FOLDER = new URL('../../../shared/vectors/kritis/', import.meta.url);
const read = (path: string) => readFileSync(new URL(path, FOLDER), 'utf8');
const { cases } = JSON.parse(read('cases.json'));

function group(name: string, leftOut: string[] = []) {
  const found = cases.filter((c: { group: string; id: string }) => c.group === name && !leftOut.includes(c.id));
  if (found.length === 0) throw new Error(`The group ${name} has no cases.`);
  return found as (typeof cases)[];
}

const signer = pkixSigner();

describe('pkix', () => {
  it.each(group('pkix'))('$id $name', async (c) => {
    const readKey = () => readPkixKey(c.keyText ?? read(c.keyFile), c.algorithm);
    if (c.expected === 'reject') {
      expect(readKey).toThrow(expect.objectContaining({ reason: 'unreadable-key' }));
      return;
    }
    const signature = Buffer.from(c.signatureBase64Url, 'base64url');
    expect(await readKey().verifies(Buffer.from(c.payloadText), signature)).toBe(true);
    expect(await readKey().verifies(Buffer.from(`${c.payloadText}.`), signature)).toBe(false);
  });
});

describe('pgp', () => {
  it.each(group('pgp'))('$id $name', async (c) => {
    const signature = Buffer.from(c.signatureText ?? read(c.signatureFile));
    const open = async (now: Date) =>
      (await readPgpKey(c.keyText ?? read(c.keyFile))).open(signature, Buffer.alloc(0), now);
    const whileKeyWasValid = new Date('2021-01-01');
    if (c.expected === 'reject') {
      await expect(open(whileKeyWasValid)).rejects.toMatchObject({
        reason: c.keyText ? 'unreadable-key' : 'bad-signature',
      });
      return;
    }
    const { keyId, bytes } = await open(whileKeyWasValid);
    expect([keyId, Buffer.from(bytes).toString()]).toEqual([c.keyFingerprint, c.expectedPayloadText]);
    await expect(open(new Date())).rejects.toMatchObject({ reason: 'key-expired' });
  });
});

describe('jwt', () => {
  // Upstream's key is a placeholder, which alone would refuse every case. A real key lets the header decide.
  const REASONS: Record<string, string> = {
    'kritis-017': 'bad-signature',
    'kritis-019': 'bad-signature',
    'kritis-020': 'unknown-key',
  };

  it.each(group('jwt'))('$id $name', { timeout: 120_000 }, async (c) => {
    const reason = await reasonFor({ format: 'jwt', jwt: c.jwt }, pkixSigner(c.algorithm, c.keyId).publicKey);
    expect([c.expected, reason]).toEqual(['reject', REASONS[c.id] ?? 'unreadable-attestation']);
  });
});

describe('key-id', () => {
  // kritis-029 refuses an id that is not a URI. Here an id is opaque, and only selects a key.
  it.each(group('key-id', ['kritis-029']))('$id $name', async (c) => {
    const { publicKeyPem } = pkixSigner('RSA_SIGN_PKCS1_2048_SHA256');
    const key: PublicKey = {
      id: c.keyId ?? undefined,
      ...(c.type === 'Pgp' && { asciiArmoredPgpPublicKey: read(c.keyFile) }),
      ...(c.algorithm &&
        c.algorithm !== 'PGPUnused' && { pkixPublicKey: { publicKeyPem, signatureAlgorithm: c.algorithm } }),
    };
    const { keys } = await readKeyring([key]);
    expect(keys.map(({ id }) => id)).toEqual(c.expected === 'accept' ? [c.expectedKeyId] : []);
  });
});

describe('payload-parse', () => {
  it.each(group('payload-parse'))('$id $name', async (c) => {
    const fields = c.expectedFields;
    const expectation = fields ? { image: parsePinnedImage(`${fields.ImageName}@${fields.ImageDigest}`) } : {};
    const reason = await reasonFor(await signedBy(signer, Buffer.from(c.payloadText)), signer.publicKey, expectation);
    expect(reason).toBe(c.expected === 'accept' ? 'verified' : 'not-a-claim');
  });
});

describe('payload-match', () => {
  // Upstream's digests are words, so each is hashed into a well-formed one.
  it.each(group('payload-match'))('$id $name', async (c) => {
    const claim = claimFor(`${c.signed.ImageName}@${digestOf(c.signed.ImageDigest)}`);
    const image = parsePinnedImage(`${c.imageName}@${digestOf(c.imageDigest)}`);
    const reason = await reasonFor(await signedBy(signer, Buffer.from(JSON.stringify(claim))), signer.publicKey, {
      image,
    });
    const refusal = c.signed.ImageName === c.imageName ? 'wrong-digest' : 'wrong-repository';
    expect(reason).toBe(c.expected === 'accept' ? 'verified' : refusal);
  });
});
