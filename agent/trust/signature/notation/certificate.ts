/** An X.509 certificate: what node:crypto reads of it, and the fields that it does not show. */
import { X509Certificate, type KeyObject } from 'node:crypto';
import { isSignedBy, toSigned, type Signed } from './algorithms.ts';
import { at, contentOf, extensionsIn, hasTag, numbered, parseDer, TAG, toDate, type Extensions } from './der.ts';
import { attributesOf, formatSubject, type Attributes } from './identity.ts';

export const EXTENSION = { keyUsage: '2.5.29.15', basicConstraints: '2.5.29.19', purposes: '2.5.29.37' } as const;

export const PURPOSE = {
  any: '2.5.29.37.0',
  serverAuth: '1.3.6.1.5.5.7.3.1',
  clientAuth: '1.3.6.1.5.5.7.3.2',
  emailProtection: '1.3.6.1.5.5.7.3.4',
  timeStamping: '1.3.6.1.5.5.7.3.8',
  OCSPSigning: '1.3.6.1.5.5.7.3.9',
} as const;

/** In the order of their bits. */
const KEY_USAGES = [
  'digitalSignature',
  'nonRepudiation',
  'keyEncipherment',
  'dataEncipherment',
  'keyAgreement',
  'keyCertSign',
  'cRLSign',
  'encipherOnly',
  'decipherOnly',
] as const;

export interface Certificate {
  readonly der: Buffer;
  readonly signed: Signed;
  /** Its subject, quoted for a message. */
  readonly name: string;
  readonly attributes: Attributes;
  readonly subjectDer: Buffer;
  readonly issuerDer: Buffer;
  readonly serialDer: Buffer;
  readonly key: KeyObject;
  /** The key without its algorithm, as OCSP hashes it. */
  readonly keyBits: Buffer;
  readonly notBefore: Date;
  readonly notAfter: Date;
  readonly isAuthority: boolean;
  /** How many authorities may stand between it and a leaf. */
  readonly pathLength: number;
  readonly keyUsages: readonly (typeof KEY_USAGES)[number][];
  /** Its extended key usages, as OIDs. */
  readonly purposes: readonly string[];
  readonly extensions: Extensions;
}

export type Issuer = Pick<Certificate, 'name' | 'subjectDer' | 'key'>;

/** Throws if it is malformed. */
export function readCertificate(der: Buffer): Certificate {
  const x509 = new X509Certificate(der);
  const whole = parseDer(der);
  const content = at(whole, 0);
  // Version 1 leaves the first field out.
  const serial = numbered(content.subs, 0) ? 1 : 0;
  const extensions = extensionsIn(numbered(content.subs, 3)?.subs[0]);
  const constraints = contentOf(extensions, EXTENSION.basicConstraints)?.subs ?? [];
  const usageBits = contentOf(extensions, EXTENSION.keyUsage)?.toBitString() ?? [];
  const attributes = attributesOf(at(content, serial + 4));
  return {
    der,
    signed: toSigned(content.toDER(), at(content, serial + 1), at(whole, 2)),
    name: formatSubject(attributes),
    attributes,
    serialDer: at(content, serial).toDER(),
    issuerDer: at(content, serial + 2).toDER(),
    notBefore: toDate(at(content, serial + 3, 0)),
    notAfter: toDate(at(content, serial + 3, 1)),
    subjectDer: at(content, serial + 4).toDER(),
    key: x509.publicKey,
    keyBits: at(content, serial + 5, 1).value.subarray(1),
    isAuthority: constraints.find((field) => hasTag(field, TAG.boolean))?.toBoolean() ?? false,
    pathLength: Number(constraints.find((field) => hasTag(field, TAG.integer))?.toInteger() ?? Infinity),
    keyUsages: KEY_USAGES.filter((_usage, bit) => usageBits[bit] === 1),
    purposes: contentOf(extensions, EXTENSION.purposes)?.subs.map((purpose) => purpose.toOID()) ?? [],
    extensions,
  };
}

/** It does not say that the issuer may issue anything. */
export function isIssuedBy(certificate: Certificate, issuer: Issuer): boolean {
  return certificate.issuerDer.equals(issuer.subjectDer) && isSignedBy(certificate.signed, issuer.key);
}

export function isValidAt({ notBefore, notAfter }: Certificate, time: Date): boolean {
  return notBefore <= time && time <= notAfter;
}

export function isAmong(certificate: Certificate, others: readonly Certificate[]): boolean {
  return others.some(({ der }) => der.equals(certificate.der));
}
