/** The intermediates that travel with a signature. The library trusts whatever it is handed, so they are vetted here. */
import { X509Certificate } from '@sigstore/core';
import type { TrustMaterial } from '@sigstore/verify';
import { SIGSTORE } from '../../../base/limits.ts';

export type CertificateAuthorities = TrustMaterial['certificateAuthorities'];

const NAME_CONSTRAINTS = '2.5.29.30';

/**
 * Adds to each authority the attached certificates that lead from `leaf` up to it. The library then judges the whole
 * path. An authority that lists intermediates is extended only below those: its root may have others, for other uses.
 */
export function withAttachedChain(
  authorities: CertificateAuthorities,
  leaf: X509Certificate,
  attached: readonly Buffer[],
): CertificateAuthorities {
  const intermediates = attached.slice(0, SIGSTORE.attachedCertificates).flatMap(asIntermediate);
  if (intermediates.length === 0) return authorities;
  return authorities.map((authority) => {
    const { certChain } = authority;
    const lowest = certChain.filter((one) => !certChain.some((other) => other !== one && namesAsIssuer(other, one)));
    return { ...authority, certChain: [...pathBetween(leaf, lowest, intermediates), ...certChain] };
  });
}

/** No root may be brought along, nor an authority with limits that the library would not enforce. */
function asIntermediate(der: Buffer): X509Certificate[] {
  try {
    const certificate = X509Certificate.parse(Buffer.from(der));
    const isRoot = namesAsIssuer(certificate, certificate);
    return certificate.isCA && !isRoot && !certificate.extension(NAME_CONSTRAINTS) ? [certificate] : [];
  } catch {
    // The signature may not need it.
    return [];
  }
}

function pathBetween(
  leaf: X509Certificate,
  trusted: readonly X509Certificate[],
  intermediates: readonly X509Certificate[],
): X509Certificate[] {
  const path: X509Certificate[] = [];
  const issuedLast = (issuer: X509Certificate): boolean => hasIssued(issuer, path.at(-1) ?? leaf);
  while (!trusted.some(issuedLast)) {
    const next = intermediates.find((candidate) => !path.includes(candidate) && issuedLast(candidate));
    if (next === undefined) return [];
    path.push(next);
  }
  return path;
}

export function namesAsIssuer(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return certificate.issuer.equals(issuer.subject);
}

function hasIssued(issuer: X509Certificate, certificate: X509Certificate): boolean {
  try {
    return namesAsIssuer(certificate, issuer) && certificate.verify(issuer);
  } catch {
    return false;
  }
}
