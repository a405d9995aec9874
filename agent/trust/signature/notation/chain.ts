/** What the Notary Project asks of a certificate chain. A chain that passes is whole, and not yet trusted. */
import { NOTATION } from '../../../base/limits.ts';
import { envelopeAlgorithmOf } from './algorithms.ts';
import { EXTENSION, isIssuedBy, PURPOSE, type Certificate } from './certificate.ts';
import { NotationRefusal } from './refusal.ts';

/** From the leaf to the root. */
export type Chain = readonly [Certificate, ...Certificate[]];

type Use = 'signing' | 'timestamps';

export function checkChain(chain: Chain, use: Use): void {
  chain.forEach(checkStrength);
  for (const [index, certificate] of chain.entries()) {
    const problem =
      linkProblem(certificate, chain[index + 1]) ??
      (index === 0 ? leafProblem(certificate, use) : authorityProblem(certificate, index - 1, use)) ??
      // Notation spares timestamp authorities this, since public ones do not keep to it.
      (use === 'signing' && !certificate.extensions.get(EXTENSION.keyUsage)?.isCritical
        ? 'does not mark its key usage as critical'
        : undefined);
    if (problem) throw new NotationRefusal('untrusted-certificate', `The certificate ${certificate.name} ${problem}.`);
  }
}

function checkStrength({ name, signed, key }: Certificate, index: number): void {
  const weak = (what: string): NotationRefusal =>
    new NotationRefusal('weak-algorithm', `The certificate ${name} ${what}.`);
  if (signed.method === undefined) throw weak('is signed with SHA-1, or another weak or unknown algorithm');
  if (index === 0 && envelopeAlgorithmOf(key) === undefined)
    throw weak('has a key other than RSA 2048, 3072 or 4096, or P-256, P-384 or P-521');
  if ((key.asymmetricKeyDetails?.modulusLength ?? Infinity) < NOTATION.minRsaBits)
    throw weak(`has a key of fewer than ${NOTATION.minRsaBits} bits`);
}

function linkProblem(certificate: Certificate, issuer: Certificate | undefined): string | undefined {
  const isRoot = isIssuedBy(certificate, certificate);
  if (issuer === undefined) return isRoot ? undefined : 'ends the chain, but is no root';
  if (isRoot) return 'is self-signed, but does not end the chain';
  return isIssuedBy(certificate, issuer) ? undefined : `was not issued by the next in its chain, ${issuer.name}`;
}

function authorityProblem(certificate: Certificate, authoritiesBelow: number, use: Use): string | undefined {
  const { isAuthority, keyUsages, pathLength, purposes } = certificate;
  if (!isAuthority || !keyUsages.includes('keyCertSign')) return 'may not issue certificates';
  if (pathLength < authoritiesBelow) return `allows only ${pathLength} authorities below it`;
  const allowsTimestamps =
    purposes.length === 0 || purposes.includes(PURPOSE.timeStamping) || purposes.includes(PURPOSE.any);
  return use === 'timestamps' && !allowsTimestamps ? 'may not issue certificates for timestamps' : undefined;
}

function leafProblem({ isAuthority, keyUsages, purposes, extensions }: Certificate, use: Use): string | undefined {
  if (isAuthority) return "is an authority's, which may not sign by itself";
  if (!keyUsages.includes('digitalSignature')) return 'lacks the key usage digitalSignature';
  const extra = keyUsages.find((usage) => usage !== 'digitalSignature' && usage !== 'nonRepudiation');
  if (extra) return `has the key usage ${extra}, which a signer may not have`;
  if (use === 'timestamps') {
    const isSole = purposes.length === 1 && purposes[0] === PURPOSE.timeStamping;
    return isSole && extensions.get(EXTENSION.purposes)?.isCritical
      ? undefined
      : 'does not have timeStamping as its only, critical, extended key usage';
  }
  const [other] = Object.entries(PURPOSE).find(([, oid]) => purposes.includes(oid)) ?? [];
  return other && `has the extended key usage ${other}, which a signer may not have`;
}
