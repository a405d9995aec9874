/** Turns a list of signatures into an outcome, for every check that needs one good signature. */
import type { Listing } from '../../../base/listing.ts';
import { SIGNATURE_REASONS, type SignatureReason } from '../../../base/reasons.ts';
import { listSome, quote } from '../../../base/text.ts';
import { verifySignatures, type UntrustedSignature } from '../../signature/attestation.ts';
import type { Keyring } from '../../signature/keys.ts';
import type { SignatureRefusal } from '../../signature/refusal.ts';
import { undecided, withNotices, type Context, type Outcome } from '../check.ts';
import type { Notice } from '../model.ts';

const REMEDIES: Record<SignatureReason, string> = {
  'key-revoked': 'Sign the image with a key that is not revoked.',
  'key-expired': 'Extend the key and publish it again, or sign the image with a current key.',
  'signature-expired': 'Sign the image again.',
  'signature-not-yet-valid': "Wait, or correct the signer's or this machine's clock.",
  'weak-algorithm': 'Sign again with SHA-256 or better, and an RSA key of at least 2048 bits or an elliptic-curve key.',
  'wrong-repository': 'Sign the image under this name or, if it was promoted or mirrored, set matchRepository: false.',
  'wrong-digest': 'Sign a payload made for this digest.',
  'not-a-claim': 'Sign the output of: gcloud container binauthz create-signature-payload',
  'unreadable-key': 'Replace that key with a readable one.',
  'bad-signature': 'Sign the image again with that key. If nobody on your side made this signature, it is a forgery.',
  'unknown-key': 'Sign with one of the trusted keys, giving its id exactly, or add the signing key to them.',
  'unreadable-attestation': 'Sign the image again.',
};

export async function checkSignatures(
  signatures: Listing<UntrustedSignature>,
  keyring: Keyring,
  context: Context,
): Promise<Outcome> {
  const notices = keyring.unreadable.map(({ refusal }): Notice => ({
    event: 'policy.key-skipped',
    level: 'warn',
    message: refusal.message,
  }));
  return withNotices(await verifyListed(signatures, keyring, context), notices);
}

async function verifyListed(
  signatures: Listing<UntrustedSignature>,
  keyring: Keyring,
  context: Context,
): Promise<Outcome> {
  const result = await verifySignatures(context.evidence.paced(signatures.items), keyring, context);
  if (result.claim) {
    const message = `Signed with key ${quote(result.claim.keyId)}.`;
    return { verdict: 'admitted', reason: 'attested', message, isVerified: true };
  }
  if (signatures.incomplete) return undecided(signatures.incomplete);
  const unusableKeys = keyring.keys.length === 0 ? keyring.unreadable.map(({ refusal }) => refusal) : [];
  return deny([...unusableKeys, ...result.refusals], keyring);
}

function deny(refusals: readonly SignatureRefusal[], keyring: Keyring): Outcome {
  const rank = ({ reason }: SignatureRefusal): number => SIGNATURE_REASONS.indexOf(reason);
  const ranked = refusals.toSorted((a, b) => rank(a) - rank(b));
  const reason = ranked[0]?.reason;
  if (reason === undefined) {
    const remedy = 'Have this digest signed with one of the trusted keys.';
    return { verdict: 'denied', reason: 'no-attestation', message: 'Nothing is signed for this digest yet.', remedy };
  }
  const sentences = [
    listSome(
      ranked.map(({ message }) => message),
      ' ',
    ),
  ];
  if (keyring.keys.length > 0 && ranked.some((refusal) => refusal.reason === 'unknown-key')) {
    sentences.push(`The trusted keys are ${listSome(keyring.keys.map(({ id }) => quote(id)))}.`);
  }
  return { verdict: 'denied', reason, message: sentences.join(' '), remedy: REMEDIES[reason] };
}
