/** Finds out whether an authority made a signature. It says nothing about what was signed. */
import { quote } from '../../../base/text.ts';
import { parsing, type UntrustedEntry } from './attachments.ts';
import { isOneOf, type Identity } from './identity.ts';
import type { CosignKey } from './keys.ts';
import { verifyProofs, type Proofs } from './proofs.ts';
import { CosignRefusal } from './refusal.ts';

export type Authority =
  | { readonly keys: readonly CosignKey[]; readonly proofs?: Proofs }
  | { readonly identities: readonly Identity[]; readonly proofs: Proofs };

const PROOFS = "A signature's certificate, log entry or timestamp";
/** A workflow's identity runs to 200 characters, and the part that differs comes last. */
const IDENTITY_LENGTH = 400;

/** Returns the signer, as messages name it. */
export function authenticate(entry: UntrustedEntry, authority: Authority): string {
  if ('keys' in authority) {
    const { keys, proofs } = authority;
    const key = keys.find((candidate) => candidate.verifies(entry.signedBytes, entry.signature));
    if (key === undefined) throw new CosignRefusal('unknown-key', 'A signature verifies with no trusted key.');
    if (proofs) parsing(PROOFS, () => verifyProofs(entry, proofs, key));
    return `key ${quote(key.name, IDENTITY_LENGTH)}`;
  }
  const { identity } = parsing(PROOFS, () => verifyProofs(entry, authority.proofs));
  const subject = identity?.subjectAlternativeName;
  const issuer = identity?.extensions?.issuer;
  if (!subject || !issuer) {
    throw new CosignRefusal('wrong-identity', 'A certificate names no issuer, or neither a URI nor an e-mail address.');
  }
  const signer = `${quote(subject, IDENTITY_LENGTH)} of issuer ${quote(issuer)}`;
  if (isOneOf(authority.identities, issuer, subject)) return signer;
  throw new CosignRefusal('wrong-identity', `A signature is by ${signer}, which the policy does not name.`);
}
