/** OpenPGP keys, and attached, detached and clearsigned signatures. */
import * as openpgp from 'openpgp';
import { messageOf } from '../../base/errors.ts';
import { SIGNATURE } from '../../base/limits.ts';
import type { SignatureReason } from '../../base/reasons.ts';
import { quote } from '../../base/text.ts';
import type { SignedContent } from './claim.ts';
import { SignatureRefusal } from './refusal.ts';

export interface PgpKey {
  readonly kind: 'pgp';
  /** The primary key's fingerprint, in upper case. */
  readonly id: string;
  answersTo(keyId: string): boolean;
  /** `detachedPayload` counts only when the signature carries no content of its own. */
  open(signature: Buffer, detachedPayload: Buffer, now: Date): Promise<SignedContent>;
}

type Verification = openpgp.VerifyMessageResult['signatures'][number];

const config: openpgp.PartialConfig = {
  maxDecompressedMessageSize: SIGNATURE.pgpInflatedBytes,
  // Extending a key replaces its self-signature with one newer than what the key has signed. gpg accepts
  // those signatures; so does this, provided that the key is valid now, which `requireValid` demands anyway.
  allowInsecureVerificationWithReformattedKeys: true,
};

// openpgp tells its refusals apart only by their words. A miss here changes the reason, never the verdict.
const REASONS: readonly [RegExp, SignatureReason][] = [
  [/revoked/i, 'key-revoked'],
  [/key is expired/i, 'key-expired'],
  [/signature is expired/i, 'signature-expired'],
  [/in the future/i, 'signature-not-yet-valid'],
  [/insecure|too weak|unknown hash algorithm/i, 'weak-algorithm'],
];

export async function readPgpKey(armoredKey: string): Promise<PgpKey> {
  // openpgp would read the first block and drop the next, which may be the key's revocation.
  if (armoredKey.split('-----BEGIN PGP').length > 2) {
    throw new SignatureRefusal(
      'unreadable-key',
      'it has more than one armored block; import them and use gpg --export',
    );
  }
  const key = await openpgp.readKey({ armoredKey, config }).catch((error: unknown) => {
    throw new SignatureRefusal('unreadable-key', `it is not an armored PGP key: ${quote(messageOf(error))}`);
  });
  if (key.isPrivate())
    throw new SignatureRefusal('unreadable-key', 'it is a secret key; use the output of gpg --export');
  const id = key.getFingerprint().toUpperCase();
  const names = key.getKeys().flatMap((part) => {
    const longId = part.getKeyID().toHex();
    return [part.getFingerprint(), longId, longId.slice(-8)];
  });
  return {
    kind: 'pgp',
    id,
    // A short id is easy to collide with, but an id only chooses which trusted key is tried.
    answersTo: (keyId) => names.includes(keyId.toLowerCase().replace(/^(?:openpgp4fpr:|0x)/, '')),
    open: async (signature, detachedPayload, now) => {
      try {
        return { keyId: id, ...(await openSigned(key, signature, detachedPayload, now)) };
      } catch (error) {
        throw toRefusal(id, error);
      }
    },
  };
}

async function openSigned(
  key: openpgp.Key,
  signature: Buffer,
  detachedPayload: Buffer,
  now: Date,
): Promise<Omit<SignedContent, 'keyId'>> {
  const options = { verificationKeys: key, date: new Date(now.getTime() + SIGNATURE.clockSkewMs), config };
  const text = signature.toString().trimStart();
  if (text.startsWith('-----BEGIN PGP SIGNED MESSAGE-----')) {
    const message = await openpgp.readCleartextMessage({ cleartextMessage: text, config });
    requireFew(message.getSigningKeyIDs());
    const { data, signatures } = await openpgp.verify({ ...options, message });
    await requireOneValid(signatures, key, now);
    return { bytes: Buffer.from(data), mayBeBareDigest: true };
  }

  // The armor's label does not tell attached from detached: Kritis calls both SIGNATURE.
  const binary = text.startsWith('-----BEGIN PGP') ? await openpgp.unarmor(text).then(bytesOf) : signature;
  const detached = await openpgp.readSignature({ binarySignature: binary, config }).catch(() => undefined);
  const message = detached
    ? await openpgp.createMessage({ binary: detachedPayload })
    : await openpgp.readMessage({ binaryMessage: binary, config });
  requireFew((detached ?? message.unwrapCompressed()).packets);
  const result = await openpgp.verify({ ...options, message, signature: detached, format: 'binary' });
  await requireOneValid(result.signatures, key, now);
  return { bytes: bytesOf(result) };
}

function requireFew(packets: readonly unknown[]): void {
  if (packets.length > SIGNATURE.pgpPackets) throw new Error(`it has more than ${SIGNATURE.pgpPackets} packets`);
}

/** openpgp answers with a stream only when it was given one. */
function bytesOf({ data }: { data: unknown }): Uint8Array {
  if (data instanceof Uint8Array) return data;
  throw new Error('it holds no data');
}

async function requireOneValid(signatures: Verification[], key: openpgp.Key, now: Date): Promise<void> {
  const own = signatures.filter(({ keyID }) => key.getKeys(keyID).length > 0);
  let problem: unknown = new Error(signatures.length === 0 ? 'the message is not signed' : 'another key made it');
  for (const signature of own) {
    try {
      await requireValid(signature, key, now);
      return;
    } catch (error) {
      problem = error;
    }
  }
  throw problem;
}

async function requireValid({ verified, signature, keyID }: Verification, key: openpgp.Key, now: Date): Promise<void> {
  await verified;
  // Standalone and timestamp signatures cover no content, so any content would pass beside them.
  const type = (await signature).packets[0]?.signatureType;
  if (type !== openpgp.enums.signature.binary && type !== openpgp.enums.signature.text) {
    throw new Error('it is not a signature of a document');
  }
  // openpgp asks whether the key was valid when it signed; the signer picks that time, so ask about now too.
  await key.getSigningKey(keyID, now);
}

function toRefusal(keyId: string, error: unknown): SignatureRefusal {
  const detail = messageOf(error);
  const reason = REASONS.find(([words]) => words.test(detail))?.[1] ?? 'bad-signature';
  return new SignatureRefusal(reason, `The signature under key ${quote(keyId)} is not valid: ${quote(detail)}.`);
}
