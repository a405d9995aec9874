import fc from 'fast-check';
import { expect } from 'vitest';
import { toV1 } from '../../agent/clients/grafeas/shapes.ts';
import { parseManifest } from '../../agent/clients/registry/manifests.ts';
import { envelopesOf, signaturesOf } from '../../agent/trust/evidence/attestations.ts';
import { toDsseEncoding, withoutDsseEncoding } from '../../agent/trust/signature/dsse.ts';
import { occurrenceFor } from '../support/attestors.ts';
import { claimFor, DIGEST, digestOf, IMAGE, payloadFor, pgpSigner, pkixSigner, REPOSITORY } from '../support/index.ts';
import { detached, reasonFor, PAYLOAD, signedBy } from '../trust/signature/verify.ts';
import { damagedBytes, damagedDocument, damagedText, property } from './fuzzing.ts';

const OTHER_IMAGE = `${REPOSITORY}@${digestOf('other')}`;
const [pkix, pgp] = [pkixSigner(), await pgpSigner({ subkey: true })];
const keys = [pkix.publicKey, pgp.publicKey];
const attestor = { name: 'qa', note: 'projects/p/notes/qa', signer: pkix };
const good = await signedBy(pkix);

for (const form of ['attached', 'detached', 'clearsigned'] as const) {
  const signature = await pgp.sign(payloadFor(OTHER_IMAGE), { form, binary: true });
  property(
    `no damage turns another image's ${form} PGP signature into this one's`,
    damagedBytes(signature),
    async (bytes) => {
      expect(await reasonFor(detached(pgp.id, bytes), keys)).not.toBe('verified');
    },
  );
}

property('a damaged payload never verifies', damagedBytes(PAYLOAD), async (payload) => {
  expect(await reasonFor({ ...good, payload: payload.toString('base64') }, keys)).toBe('bad-signature');
});

property(
  "no damage turns another image's JWT into this one's",
  damagedText([pkix.jwt(claimFor(OTHER_IMAGE))]),
  async (jwt) => {
    expect(await reasonFor({ format: 'jwt', jwt }, keys)).not.toBe('verified');
  },
);

const claims = fc.oneof(
  damagedText([PAYLOAD.toString()]),
  damagedDocument([claimFor(IMAGE)]).map((claim) => JSON.stringify(claim)),
);

property('a signed document counts only if it names this digest and repository', claims, async (text) => {
  if ((await reasonFor(await signedBy(pkix, Buffer.from(text)), keys)) !== 'verified') return;
  const { image, identity } = JSON.parse(text).critical;
  expect([image['docker-manifest-digest'], identity['docker-reference'].split(':')[0]]).toEqual([DIGEST, REPOSITORY]);
});

const damagedKeys = fc.oneof(
  damagedText([pgp.publicKey.asciiArmoredPgpPublicKey!]).map((armored) => ({ asciiArmoredPgpPublicKey: armored })),
  damagedText([pkix.publicKeyPem]).map((publicKeyPem) => ({
    id: pkix.id,
    pkixPublicKey: { publicKeyPem, signatureAlgorithm: pkix.algorithm },
  })),
);

property('a damaged key never hides a good one', damagedKeys, async (key) => {
  expect(await reasonFor(good, [key, pkix.publicKey])).toBe('verified');
});

const bad = { signature: good.signature, keyid: pkix.id, sig: good.signature, publicKeyId: pkix.id, pgpKeyId: pgp.id };
const occurrences = damagedDocument<Record<string, unknown>>([
  await occurrenceFor(attestor, OTHER_IMAGE),
  await occurrenceFor(attestor, OTHER_IMAGE, { format: 'jwt' }),
  { kind: 'BUILD', envelope: { payload: 'e30=', payloadType: 'x', signatures: [bad] } },
  { resource: { uri: IMAGE }, attestation: { attestation: { pgpSignedAttestation: bad } } },
  { attestation: { attestation: { genericSignedAttestation: { serializedPayload: 'e30=', signatures: [bad] } } } },
]);

property('a damaged occurrence admits nothing, and never hides a good one', occurrences, async (occurrence) => {
  const found = [occurrence, toV1(occurrence)].flatMap(signaturesOf);
  expect(envelopesOf(occurrence)).toBeInstanceOf(Array);
  expect(await reasonFor(found, keys)).not.toBe('verified');
  expect(await reasonFor([...found, good], keys)).toBe('verified');
});

property(
  'a DSSE encoding opens to its body',
  fc.tuple(fc.stringMatching(/^[!-~]{1,60}$/), fc.uint8Array()),
  ([type, body]) => {
    expect(withoutDsseEncoding(toDsseEncoding(type, body))).toEqual(Buffer.from(body));
  },
);

const descriptor = { mediaType: 'x', digest: DIGEST, size: 1, annotations: { a: 'b' }, platform: { os: 'linux' } };
const manifests = damagedDocument([
  { schemaVersion: 2, config: descriptor, layers: [descriptor], manifests: [descriptor] },
]);

property("a manifest's digests are well-formed, since they go into URLs", manifests, (manifest) => {
  const parsed = parseManifest(Buffer.from(JSON.stringify(manifest)));
  for (const { digest } of [...(parsed?.layers ?? []), ...(parsed?.manifests ?? [])])
    expect(digest).toMatch(/^sha\d+:[0-9a-f]+$/);
});
