/** A company's own certificate authority. Nothing says when the signature was made, so the chain must be valid now. */
import type { X509Certificate } from '@sigstore/core';
import { VerificationError } from '@sigstore/verify';
import { verifyCertificateChain, verifySigningCertificateProfile } from '@sigstore/verify/dist/key/certificate.js';
import { createPublicKey } from 'node:crypto';
import { withAttachedChain, type CertificateAuthorities } from './attached-chain.ts';
import type { UntrustedEntry } from './attachments.ts';
import { toCosignKey } from './keys.ts';
import { toRefusal } from './proofs.ts';
import { CosignRefusal } from './refusal.ts';

export interface OwnCa {
  readonly authorities: CertificateAuthorities;
  readonly now: Date;
}

/** Returns when the first certificate of the chain expires. It does not say whose `leaf` is. */
export function verifyWithOwnCa(entry: UntrustedEntry, leaf: X509Certificate, { authorities, now }: OwnCa): Date {
  try {
    verifySigningCertificateProfile(leaf);
    const path = verifyCertificateChain(now, leaf, withAttachedChain(authorities, leaf, entry.chain()), 'code-signing');
    const key = toCosignKey(createPublicKey({ key: leaf.publicKey, format: 'der', type: 'spki' }));
    if (!key.verifies(entry.signedBytes, entry.signature))
      throw new CosignRefusal('bad-signature', 'A signature does not fit its certificate.');
    return new Date(Math.min(...path.map(({ notAfter }) => notAfter.getTime())));
  } catch (error) {
    throw error instanceof VerificationError ? toRefusal(error) : error;
  }
}
