/** The public keys that cosign signs with. A PEM block states no algorithm, so it follows from the key's type. */
import { constants, createHash, createPublicKey, verify, type KeyObject } from 'node:crypto';
import { SIGSTORE } from '../../../base/limits.ts';
import { CosignRefusal } from './refusal.ts';

export const HASHES = ['sha224', 'sha256', 'sha384', 'sha512'] as const;

export interface KeySettings {
  readonly pem: string;
  readonly hash?: (typeof HASHES)[number];
  /** RSA keys use PKCS #1 v1.5 otherwise. */
  readonly isPss?: boolean;
  /** What messages call it, instead of its fingerprint. */
  readonly name?: string;
}

export interface CosignKey {
  readonly name: string;
  readonly key: KeyObject;
  verifies(data: Buffer, signature: Buffer): boolean;
}

const PEM_BLOCK = /-----BEGIN ((?:RSA )?PUBLIC KEY)-----([A-Za-z0-9+/=\s]+)-----END \1-----/g;

/** cosign 2 hashes with SHA-256 on every curve. cosign 3 and Cloud KMS use the curve's own size. */
const HASHES_BY_CURVE: Readonly<Record<string, readonly string[]>> = {
  prime256v1: ['sha256'],
  secp384r1: ['sha256', 'sha384'],
  secp521r1: ['sha256', 'sha512'],
};

function unreadable(why: string): CosignRefusal {
  return new CosignRefusal('unreadable-key', why);
}

/** One key for each PEM block. */
export function readCosignKeys({ pem, ...settings }: KeySettings): CosignKey[] {
  const blocks = [...pem.matchAll(PEM_BLOCK)];
  if (blocks.length === 0 || blocks.length !== pem.split('-----BEGIN').length - 1) {
    throw unreadable('expected PEM blocks labelled PUBLIC KEY, as in cosign.pub');
  }
  return blocks.map(([, label, body = '']) => toCosignKey(parse(body, label === 'PUBLIC KEY'), settings));
}

function parse(base64: string, isSpki: boolean): KeyObject {
  try {
    return createPublicKey({ key: Buffer.from(base64, 'base64'), format: 'der', type: isSpki ? 'spki' : 'pkcs1' });
  } catch {
    throw unreadable('the PEM block holds no public key');
  }
}

export function toCosignKey(key: KeyObject, { hash, isPss, name }: Omit<KeySettings, 'pem'> = {}): CosignKey {
  const usual = usualHashes(key);
  const hashes = hash === undefined || key.asymmetricKeyType === 'ed25519' ? usual : [hash];
  const padding = isPss && { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_AUTO };
  const spki = key.export({ type: 'spki', format: 'der' });
  return {
    name: name ?? `sha256:${createHash('sha256').update(spki).digest('hex')}`,
    key,
    verifies: (data, signature) => hashes.some((each) => verify(each, data, { key, ...padding }, signature)),
  };
}

function usualHashes({
  asymmetricKeyType: type,
  asymmetricKeyDetails: details,
}: KeyObject): readonly (string | null)[] {
  if (type === 'ed25519') return [null];
  if (type === 'rsa' && (details?.modulusLength ?? 0) >= SIGSTORE.minRsaBits) return ['sha256'];
  const hashes = type === 'ec' ? HASHES_BY_CURVE[details?.namedCurve ?? ''] : undefined;
  if (hashes !== undefined) return hashes;
  throw unreadable(`expected ECDSA on P-256, P-384 or P-521, Ed25519, or RSA of at least ${SIGSTORE.minRsaBits} bits`);
}
