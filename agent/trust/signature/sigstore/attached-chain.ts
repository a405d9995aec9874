/** The certificates that may lead from a signer to a root. The library trusts whatever it is handed, so they are vetted here. */
import { X509Certificate } from '@sigstore/core';
import type { TrustMaterial } from '@sigstore/verify';
import { SIGSTORE } from '../../../base/limits.ts';
import { NAME_CONSTRAINTS, permitsNamesOf } from './name-constraints.ts';

export type CertificateAuthorities = TrustMaterial['certificateAuthorities'];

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
  return authorities.flatMap((authority) => {
    const listed = authority.certChain;
    const lowest = listed.filter((one) => !listed.some((other) => !isRoot(other) && namesAsIssuer(other, one)));
    const permitting = listed.filter((each) => permitsNamesOf(each, leaf));
    // Chosen apart, so that nothing attached can displace a listed certificate.
    const paths = generationsOf(intermediates).map((each) => pathBetween(leaf, lowest, each));
    return generationsOf(permitting).flatMap((trusted) =>
      paths.map((path) => ({ ...authority, certChain: [...path, ...trusted] })),
    );
  });
}

/**
 * A renewed certificate has the name and key of the old one. The library would pick either, and only then look at its
 * dates. So it gets the newest of each, and then the oldest, which may be the one that was valid at the signing.
 */
function generationsOf(all: readonly X509Certificate[]): X509Certificate[][] {
  const endsOf = ({ subject, publicKey }: X509Certificate): number[] =>
    all
      .filter((each) => each.subject.equals(subject) && each.publicKey.equals(publicKey))
      .map((each) => +each.notAfter);
  const newest = all.filter((each) => +each.notAfter === Math.max(...endsOf(each)));
  if (newest.length === all.length) return [newest];
  return [newest, all.filter((each) => +each.notAfter === Math.min(...endsOf(each)))];
}

function isRoot(certificate: X509Certificate): boolean {
  return namesAsIssuer(certificate, certificate);
}

/** No root may be brought along, nor an authority with limits that the library would not enforce. */
function asIntermediate(der: Buffer): X509Certificate[] {
  try {
    const certificate = X509Certificate.parse(Buffer.from(der));
    // Fields are parsed when first read, and a malformed one must show here.
    const isUsable = certificate.isCA && +certificate.notAfter > 0 && certificate.publicKey.length > 0;
    return isUsable && !isRoot(certificate) && !certificate.extension(NAME_CONSTRAINTS) ? [certificate] : [];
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
