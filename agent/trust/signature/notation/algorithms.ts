/** The signature algorithms of envelopes, and of what X.509 and CMS sign. SHA-1 is in no table. */
import { constants, verify, type KeyObject } from 'node:crypto';
import { at, numbered, type Der } from './der.ts';

interface EnvelopeAlgorithm {
  readonly jws: string;
  readonly cose: number;
  readonly hash: string;
}

/** By RSA size or by curve: the signing key fixes the algorithm. */
const ENVELOPE_ALGORITHMS = new Map<unknown, EnvelopeAlgorithm>([
  [2048, { jws: 'PS256', cose: -37, hash: 'sha256' }],
  [3072, { jws: 'PS384', cose: -38, hash: 'sha384' }],
  [4096, { jws: 'PS512', cose: -39, hash: 'sha512' }],
  ['prime256v1', { jws: 'ES256', cose: -7, hash: 'sha256' }],
  ['secp384r1', { jws: 'ES384', cose: -35, hash: 'sha384' }],
  ['secp521r1', { jws: 'ES512', cose: -36, hash: 'sha512' }],
]);

const HASHES = new Map([
  ['2.16.840.1.101.3.4.2.1', 'sha256'],
  ['2.16.840.1.101.3.4.2.2', 'sha384'],
  ['2.16.840.1.101.3.4.2.3', 'sha512'],
]);

/** RSA, ECDSA, and Ed25519, which names no hash. */
const SIGNATURE_HASHES = new Map([
  ['1.2.840.113549.1.1.11', 'sha256'],
  ['1.2.840.113549.1.1.12', 'sha384'],
  ['1.2.840.113549.1.1.13', 'sha512'],
  ['1.2.840.10045.4.3.2', 'sha256'],
  ['1.2.840.10045.4.3.3', 'sha384'],
  ['1.2.840.10045.4.3.4', 'sha512'],
  ['1.3.101.112', null],
]);

const RSA = '1.2.840.113549.1.1.1';
const RSA_PSS = '1.2.840.113549.1.1.10';

/** Bytes and a signature over them, which is yet to be verified. */
export interface Signed {
  readonly bytes: Buffer;
  readonly signature: Buffer;
  /** Undefined for an algorithm that is weak or unknown. */
  readonly method: { readonly hash: string | null; readonly isPss?: boolean; readonly isRaw?: boolean } | undefined;
}

export function envelopeAlgorithmOf(key: KeyObject): EnvelopeAlgorithm | undefined {
  const { modulusLength, namedCurve } = key.asymmetricKeyDetails ?? {};
  return ENVELOPE_ALGORITHMS.get(key.asymmetricKeyType === 'rsa' ? modulusLength : namedCurve);
}

export function hashOf(identifier: Der): string | undefined {
  return HASHES.get(at(identifier, 0).toOID());
}

/** CMS may name plain RSA, and its hash elsewhere. */
export function methodOf(identifier: Der, cmsHash?: string): Signed['method'] {
  const oid = at(identifier, 0).toOID();
  const pssHash = oid === RSA_PSS ? numbered(at(identifier, 1).subs, 0) : undefined;
  const hash = pssHash ? hashOf(at(pssHash, 0)) : oid === RSA ? cmsHash : SIGNATURE_HASHES.get(oid);
  return hash === undefined ? undefined : { hash, isPss: oid === RSA_PSS };
}

/** The three fields that certificates, revocation lists and OCSP replies start with. */
export function toSigned(bytes: Buffer, algorithm: Der, bits: Der): Signed {
  return { bytes, method: methodOf(algorithm), signature: bits.value.subarray(1) };
}

export function isSignedBy({ bytes, signature, method }: Signed, key: KeyObject): boolean {
  if (method === undefined) return false;
  const padding = method.isPss ? constants.RSA_PKCS1_PSS_PADDING : undefined;
  try {
    return verify(method.hash, bytes, { key, padding, dsaEncoding: method.isRaw ? 'ieee-p1363' : 'der' }, signature);
  } catch {
    return false;
  }
}
