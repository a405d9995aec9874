/** PKIX public keys and the raw signatures that they make. */
import { constants, createHash, createPublicKey, verify, type KeyObject } from 'node:crypto';
import { quote } from '../../base/text.ts';
import { ALGORITHMS, findAlgorithm, type Algorithm } from './algorithms.ts';
import { SignatureRefusal } from './refusal.ts';

export interface PkixKey {
  readonly kind: 'pkix';
  readonly id: string;
  readonly algorithm: Algorithm;
  /** The SubjectPublicKeyInfo, in DER. */
  readonly spki: Buffer;
  verifies(data: Uint8Array, signature: Uint8Array): Promise<boolean>;
}

const PEM = /^-----BEGIN PUBLIC KEY-----([A-Za-z0-9+/=\s]+)-----END PUBLIC KEY-----$/;
/** An ML-DSA-65 SubjectPublicKeyInfo is these bytes and then the key (RFC 9881). */
const ML_DSA_65_HEADER = Buffer.from('308207b2300b0609608648016503040312038207a100', 'hex');
const ML_DSA_65_KEY_BYTES = 1952;

/** The id that a key gets when none is chosen for it. */
export function defaultKeyId(spki: Uint8Array): string {
  return `ni:///sha-256;${createHash('sha256').update(spki).digest('base64url')}`;
}

/** Reads a key and checks that it is of the algorithm's type and size. */
export function readPkixKey(pem: string, algorithmName: string, id?: string): PkixKey {
  const algorithm = findAlgorithm(algorithmName);
  const body = PEM.exec(pem.trim())?.[1];
  const spki = Buffer.from(body ?? '', 'base64');
  if (algorithm === undefined) throw unreadable(`its algorithm ${quote(algorithmName)} is unknown${whatFits(spki)}`);
  if (body === undefined) throw unreadable('it is not exactly one PEM block labelled PUBLIC KEY');
  const verifies = algorithm.family === 'ml-dsa' ? mlDsaVerifier(spki) : classicVerifier(spki, algorithm);
  return { kind: 'pkix', id: id || defaultKeyId(spki), algorithm, spki, verifies };
}

function unreadable(why: string): SignatureRefusal {
  return new SignatureRefusal('unreadable-key', why);
}

type ClassicAlgorithm = Exclude<Algorithm, { family: 'ml-dsa' }>;

function parseSpki(spki: Buffer): KeyObject | undefined {
  try {
    return createPublicKey({ key: spki, format: 'der', type: 'spki' });
  } catch {
    return undefined;
  }
}

/** The end of a refusal: the algorithms that would do for this key, if any would. */
function whatFits(spki: Buffer): string {
  const key = parseSpki(spki);
  const fitting = ALGORITHMS.filter((algorithm) => key && algorithm.family !== 'ml-dsa' && fits(key, algorithm));
  return fitting.length === 0 ? '' : `; the key is one for ${fitting.map(({ name }) => name).join(' or ')}`;
}

function classicVerifier(spki: Buffer, algorithm: ClassicAlgorithm): PkixKey['verifies'] {
  const key = parseSpki(spki);
  if (key === undefined) throw unreadable('its PEM block holds no public key');
  if (!fits(key, algorithm)) throw unreadable(`its type or size does not fit ${algorithm.name}${whatFits(spki)}`);
  // KMS salts with the hash's length and Go with the most that fits, so the length is detected.
  const padding = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_AUTO };
  const options = algorithm.family === 'rsa-pss' ? { key, ...padding } : { key };
  return async (data, signature) => verify(algorithm.hash, data, options, signature);
}

function fits(key: KeyObject, algorithm: ClassicAlgorithm): boolean {
  if (algorithm.family === 'ecdsa') return key.asymmetricKeyDetails?.namedCurve === algorithm.curve;
  return key.asymmetricKeyType === 'rsa' && key.asymmetricKeyDetails?.modulusLength === algorithm.bits;
}

/** Node 20 has no ML-DSA, so every version uses the same library. */
function mlDsaVerifier(spki: Buffer): PkixKey['verifies'] {
  const key = spki.subarray(ML_DSA_65_HEADER.length);
  if (!spki.subarray(0, ML_DSA_65_HEADER.length).equals(ML_DSA_65_HEADER) || key.length !== ML_DSA_65_KEY_BYTES) {
    throw unreadable(`its type or size does not fit ML_DSA_65${whatFits(spki)}`);
  }
  return async (data, signature) => {
    const { ml_dsa65: mlDsa } = await import('@noble/post-quantum/ml-dsa.js');
    return signature.length === mlDsa.lengths.signature && mlDsa.verify(signature, data, key);
  };
}
