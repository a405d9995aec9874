/** Verifies an RFC 3161 timestamp token. */
import { createHash } from 'node:crypto';
import { NOTATION } from '../../../base/limits.ts';
import { hashOf, isSignedBy, methodOf } from './algorithms.ts';
import { isAmong, isIssuedBy, isValidAt, readCertificate, type Certificate } from './certificate.ts';
import { checkChain, type Chain } from './chain.ts';
import { at, encode, hasTag, numbered, parseDer, required, TAG, toDate, type Der } from './der.ts';
import { NotationRefusal, orRefuse } from './refusal.ts';

const OID = {
  signedData: '1.2.840.113549.1.7.2',
  tokenContent: '1.2.840.113549.1.9.16.1.4',
  contentType: '1.2.840.113549.1.9.3',
  messageDigest: '1.2.840.113549.1.9.4',
  signingCertificateV2: '1.2.840.113549.1.9.16.2.47',
  /** RFC 3628's policy, which promises a second's accuracy. */
  baselinePolicy: '0.4.0.2023.1.1',
} as const;

/** The signature existed at some moment between these. Whether the chain is revoked is not yet known. */
export interface Timestamp {
  readonly earliest: Date;
  readonly latest: Date;
  readonly chain: Chain;
}

function refusal(what: string): NotationRefusal {
  return new NotationRefusal('bad-timestamp', `A signature's timestamp ${what}.`);
}

export function verifyTimestamp(token: Buffer, signature: Buffer, roots: readonly Certificate[]): Timestamp {
  return orRefuse('bad-timestamp', "A signature's timestamp is not a well-formed RFC 3161 token in DER.", () => {
    const { content, signer, certificates } = openToken(parseDer(token), roots);
    const info = parseDer(content);
    if (!isHashOf(signature, hashOf(at(info, 2, 0)), at(info, 2, 1)))
      throw refusal('is for another signature, or has a weak hash');
    const time = toDate(at(info, 4));
    const path = pathToRoot(signer, new Set(certificates.filter((each) => isValidAt(each, time))), roots);
    if (path === undefined)
      throw refusal(`is by ${signer.name}, which did not chain to a tsa store at ${time.toISOString()}`);
    checkAuthority(path);
    const accuracyMs = accuracyOf(info);
    return { earliest: new Date(+time - accuracyMs), latest: new Date(+time + accuracyMs), chain: path };
  });
}

/** The content of a CMS SignedData, and the certificate whose key signed it. */
function openToken(
  token: Der,
  roots: readonly Certificate[],
): { content: Buffer; signer: Certificate; certificates: Certificate[] } {
  const signedData = at(token, 1, 0);
  if (at(token, 0).toOID() !== OID.signedData || at(signedData, 2, 0).toOID() !== OID.tokenContent)
    throw refusal('is not a timestamp token');
  const content = at(signedData, 2, 1, 0).value;
  // Some authorities add attribute certificates, which have other tags.
  const brought = (numbered(signedData.subs, 0)?.subs ?? []).filter((each) => hasTag(each, TAG.sequence));
  const certificates = [
    ...roots,
    ...brought.slice(0, NOTATION.certificates).map((each) => readCertificate(each.toDER())),
  ];

  const signerInfo = at(signedData, -1, 0);
  const hash = hashOf(at(signerInfo, 2));
  const attributes = at(signerInfo, 3);
  const attribute = (oid: string): Der | undefined =>
    attributes.subs.find((each) => at(each, 0).toOID() === oid)?.subs[1]?.subs[0];
  const signer = findSigner(attribute(OID.signingCertificateV2), certificates);
  const bytes = encode(TAG.set, attributes.value);
  const isIntact =
    isSignedBy({ bytes, method: methodOf(at(signerInfo, 4), hash), signature: at(signerInfo, 5).value }, signer.key) &&
    attribute(OID.contentType)?.toOID() === OID.tokenContent &&
    isHashOf(content, hash, required(attribute(OID.messageDigest)));
  if (!isIntact) throw refusal('does not fit its certificate, or has a weak hash');
  return { content, signer, certificates };
}

function findSigner(signingCertificate: Der | undefined, certificates: readonly Certificate[]): Certificate {
  if (signingCertificate === undefined) throw refusal('lacks the attribute signing-certificate-v2');
  const id = at(signingCertificate, 0, 0);
  const namesHash = hasTag(at(id, 0), TAG.sequence);
  const hash = namesHash ? hashOf(at(id, 0)) : 'sha256';
  const signer = certificates.find(({ der }) => isHashOf(der, hash, at(id, namesHash ? 1 : 0)));
  if (signer === undefined) throw refusal("comes without its authority's certificate");
  return signer;
}

function isHashOf(bytes: Buffer, hash: string | undefined, digest: Der): boolean {
  return hash !== undefined && createHash(hash).update(bytes).digest().equals(digest.value);
}

/** A token's certificates have no order, and may hold a cross-signed copy of the root. Each is tried once. */
function pathToRoot(from: Certificate, untried: Set<Certificate>, roots: readonly Certificate[]): Chain | undefined {
  if (!untried.delete(from)) return undefined;
  if (isAmong(from, roots)) return [from];
  for (const issuer of untried) {
    const rest = isIssuedBy(from, issuer) ? pathToRoot(issuer, untried, roots) : undefined;
    if (rest) return [from, ...rest];
  }
  return undefined;
}

function checkAuthority(chain: Chain): void {
  try {
    checkChain(chain, 'timestamps');
  } catch (error) {
    if (!(error instanceof NotationRefusal)) throw error;
    throw new NotationRefusal('bad-timestamp', `A signature's timestamp authority is refused. ${error.message}`);
  }
}

function accuracyOf(info: Der): number {
  const accuracy = info.subs[5];
  if (accuracy === undefined || !hasTag(accuracy, TAG.sequence))
    return at(info, 1).toOID() === OID.baselinePolicy ? 1000 : 0;
  const amount = (field: Der | undefined): number => field?.value.readUIntBE(0, field.value.length) ?? 0;
  const seconds = accuracy.subs.find((field) => hasTag(field, TAG.integer));
  const [millis, micros] = [numbered(accuracy.subs, 0), numbered(accuracy.subs, 1)];
  return amount(seconds) * 1000 + amount(millis) + Math.ceil(amount(micros) / 1000);
}
