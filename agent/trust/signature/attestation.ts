/** The door to signature/: untrusted attestations and trusted keys in, a verified claim or the refusals out. */
import { SIGNATURE } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import { VerifiedClaim, type Expectation, type SignedContent } from './claim.ts';
import { SIMPLE_SIGNING_TYPE, toDsseEncoding, withoutDsseEncoding } from './dsse.ts';
import { selectKeys, type Keyring, type TrustedKey } from './keys.ts';
import { SignatureRefusal } from './refusal.ts';

/** One signature, whatever wire format it came in. Bytes are base64, so that evidence can be stored as JSON. */
export type UntrustedSignature =
  | {
      readonly format: 'detached';
      readonly keyId: string;
      /** A PGP signature may carry its own content, and `payload` is then ignored. */
      readonly signature: string;
      readonly payload: string;
      /** Present when the signature came in a DSSE envelope. */
      readonly payloadType?: string;
    }
  | { readonly format: 'jwt'; readonly jwt: string }
  | { readonly format: 'unreadable'; readonly occurrence: string };

export type Verification =
  { readonly claim: VerifiedClaim } | { readonly claim?: undefined; readonly refusals: readonly SignatureRefusal[] };

/** One signature paired with one key that its id selects. */
type Attempt = () => Promise<SignedContent>;

/** Verifies bytes, then parses them, then binds them to the image. A bad signature never hides a good one. */
export async function verifySignatures(
  signatures: Iterable<UntrustedSignature> | AsyncIterable<UntrustedSignature>,
  keyring: Keyring,
  expectation: Expectation,
): Promise<Verification> {
  const refusals: SignatureRefusal[] = [];
  const noteRefusal = (error: unknown): undefined => {
    if (!(error instanceof SignatureRefusal)) throw error;
    refusals.push(error);
  };
  for await (const signature of signatures) {
    const attempts = await attemptsFor(signature, keyring, expectation.now).catch(noteRefusal);
    for (const attempt of attempts ?? []) {
      const claim = await attempt()
        .then((content) => VerifiedClaim.bind(content, expectation))
        .catch(noteRefusal);
      if (claim) return { claim };
    }
  }
  return { refusals };
}

async function attemptsFor(signature: UntrustedSignature, keyring: Keyring, now: Date): Promise<Attempt[]> {
  if (Object.values(signature).some((part) => part.length > SIGNATURE.partLength)) {
    throw new SignatureRefusal(
      'unreadable-attestation',
      `An attestation is longer than ${SIGNATURE.partLength} characters.`,
    );
  }
  switch (signature.format) {
    case 'detached':
      return selectKeys(keyring, signature.keyId).map((key) => () => openDetached(signature, key, now));
    case 'jwt': {
      const { openJwt, readUnverifiedHeader } = await import('./jwt.ts');
      return selectKeys(keyring, readUnverifiedHeader(signature.jwt).kid).map((key) => async () => {
        if (key.kind === 'pkix') return openJwt(signature.jwt, key, now);
        throw new SignatureRefusal('bad-signature', `A JWT names the PGP key ${quote(key.id)}, which cannot sign one.`);
      });
    }
    case 'unreadable':
      throw new SignatureRefusal(
        'unreadable-attestation',
        `Occurrence ${quote(signature.occurrence)} has an unreadable part.`,
      );
  }
}

async function openDetached(
  untrusted: Extract<UntrustedSignature, { format: 'detached' }>,
  key: TrustedKey,
  now: Date,
): Promise<SignedContent> {
  // Node reads both base64 alphabets; gcloud writes one and Google's servers the other.
  const signature = Buffer.from(untrusted.signature, 'base64');
  const payload = Buffer.from(untrusted.payload, 'base64');
  if (key.kind === 'pgp') return key.open(signature, payload, now);

  if (untrusted.payloadType === undefined && (await key.verifies(payload, signature))) {
    return { keyId: key.id, bytes: withoutDsseEncoding(payload) };
  }
  if (await key.verifies(toDsseEncoding(untrusted.payloadType ?? SIMPLE_SIGNING_TYPE, payload), signature)) {
    return { keyId: key.id, bytes: payload };
  }
  throw new SignatureRefusal('bad-signature', `The signature under key ${quote(key.id)} does not verify.`);
}
