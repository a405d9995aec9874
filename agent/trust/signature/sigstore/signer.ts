/** Finds out whether an authority made a signature. It says nothing about what was signed. */
import { X509Certificate } from '@sigstore/core';
import { SIGSTORE } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import { namesAsIssuer } from './attached-chain.ts';
import { parsing, type UntrustedEntry } from './attachments.ts';
import { holderOf } from './certificate.ts';
import { callerOf } from './github.ts';
import { describeHolder, fits, type Identity } from './identity.ts';
import type { CosignKey } from './keys.ts';
import { verifyWithOwnCa, type OwnCa } from './own-ca.ts';
import { verifyProofs, type Proofs } from './proofs.ts';
import { CosignRefusal } from './refusal.ts';

interface ByKey {
  readonly keys: readonly CosignKey[];
  readonly roots?: readonly Proofs[];
}

type ByCertificate = { readonly identities: readonly Identity[] } & (
  { readonly roots: readonly Proofs[] } | { readonly ca: OwnCa }
);

/** Any one of `roots` will do, each with what it asks for. */
export type Authority = ByKey | ByCertificate;

export interface Signer {
  /** As messages name it. */
  readonly name: string;
  /** Set when the signature stops counting at that time. */
  readonly expiresAt?: Date;
  /** Set when it is a reusable workflow, and the authority does not ask who called it. This repository did. */
  readonly uncheckedCaller?: string;
}

const PROOFS = "A signature's certificate, log entry or timestamp";

export function authenticate(entry: UntrustedEntry, authority: Authority): Signer {
  return 'keys' in authority ? byKey(entry, authority) : parsing(PROOFS, () => byCertificate(entry, authority));
}

function byKey(entry: UntrustedEntry, { keys, roots }: ByKey): Signer {
  const key = keys.find((candidate) => candidate.verifies(entry.signedBytes, entry.signature));
  if (key === undefined)
    throw new CosignRefusal('unknown-key', `A signature verifies with no trusted key.${untrustedClaim(entry)}`);
  if (roots) parsing(PROOFS, () => verifyWithAnyRoot(entry, roots, key));
  return { name: `key ${quote(key.name, SIGSTORE.identityLength)}` };
}

function byCertificate(entry: UntrustedEntry, authority: ByCertificate): Signer {
  const leaf = untrustedCertificate(entry);
  if (leaf === undefined) {
    const message = `A signature was made with a plain key, and has no certificate.${untrustedClaim(entry)}`;
    throw new CosignRefusal('unknown-key', message);
  }
  const expiresAt = verifyCertificate(entry, leaf, authority);
  const holder = holderOf(leaf);
  const name = describeHolder(holder);
  const identity = authority.identities.find((each) => fits(each, holder));
  if (identity === undefined)
    throw new CosignRefusal('wrong-identity', `A signature is by ${name}, which the policy does not name.`);
  return { name, expiresAt, uncheckedCaller: 'github' in identity ? undefined : callerOf(holder) };
}

function verifyCertificate(entry: UntrustedEntry, leaf: X509Certificate, authority: ByCertificate): Date | undefined {
  try {
    if ('ca' in authority) return verifyWithOwnCa(entry, leaf, authority.ca);
    // If all refuse, the root that lists the certificate's issuer has the most to say.
    const listsIssuer = ({ root }: Proofs): number =>
      Number(root.certificateAuthorities.some(({ certChain }) => certChain.some((ca) => namesAsIssuer(leaf, ca))));
    verifyWithAnyRoot(
      entry,
      authority.roots.toSorted((a, b) => listsIssuer(b) - listsIssuer(a)),
    );
    return undefined;
  } catch (error) {
    throw error instanceof CosignRefusal
      ? new CosignRefusal(error.reason, error.message + untrustedClaim(entry))
      : error;
  }
}

/** Throws the first root's refusal. */
function verifyWithAnyRoot(entry: UntrustedEntry, roots: readonly Proofs[], key?: CosignKey): void {
  let refusal: unknown;
  for (const proofs of roots) {
    try {
      return verifyProofs(entry, proofs, key);
    } catch (error) {
      refusal ??= error;
    }
  }
  throw refusal ?? new CosignRefusal('untrusted-certificate', 'No trust root is given.');
}

/** The same one that the library takes for the signer's. */
function untrustedCertificate(entry: UntrustedEntry): X509Certificate | undefined {
  const { content } = entry.material();
  if (content.$case === 'publicKey') return undefined;
  const [first] = content.$case === 'certificate' ? [content.certificate] : content.x509CertificateChain.certificates;
  return first && X509Certificate.parse(Buffer.from(first.rawBytes));
}

/** A sentence on who a refused signature says that it is by, if it says so. */
function untrustedClaim(entry: UntrustedEntry): string {
  try {
    const certificate = untrustedCertificate(entry);
    if (certificate) return ` It claims to be by ${describeHolder(holderOf(certificate))}.`;
    const { content } = entry.material();
    const hash = Buffer.from(content.$case === 'publicKey' ? content.publicKey.hint : '', 'base64').toString('hex');
    return hash.length === 64 ? ` It claims to be by key "sha256:${hash}".` : '';
  } catch {
    return '';
  }
}
