import { constants, createHash, createPublicKey, generateKeyPairSync, sign, type KeyObject } from 'node:crypto';
import type { PublicKey } from '../sandbox/index.ts';

interface Scheme {
  generate: () => KeyObject;
  hash: string | null;
  pss?: boolean;
  jwtAlg: string;
}

const rsaKeys = new Map<number, KeyObject>();

/** Making an RSA key can take seconds, so a process has one of each size: two RSA signers may share a key. */
function rsa(modulusLength: number, hashBits: number, pss: boolean): Scheme {
  function generate(): KeyObject {
    const key = rsaKeys.get(modulusLength) ?? generateKeyPairSync('rsa', { modulusLength }).privateKey;
    rsaKeys.set(modulusLength, key);
    return key;
  }
  return { generate, hash: `sha${hashBits}`, pss, jwtAlg: `${pss ? 'PS' : 'RS'}${hashBits}` };
}

function ecdsa(namedCurve: string, hashBits: number): Scheme {
  const generate = () => generateKeyPairSync('ec', { namedCurve }).privateKey;
  return { generate, hash: `sha${hashBits}`, jwtAlg: `ES${hashBits}` };
}

const SCHEMES = {
  RSA_PSS_2048_SHA256: rsa(2048, 256, true),
  RSA_SIGN_PSS_2048_SHA256: rsa(2048, 256, true),
  RSA_PSS_3072_SHA256: rsa(3072, 256, true),
  RSA_SIGN_PSS_3072_SHA256: rsa(3072, 256, true),
  RSA_PSS_4096_SHA256: rsa(4096, 256, true),
  RSA_SIGN_PSS_4096_SHA256: rsa(4096, 256, true),
  RSA_PSS_4096_SHA512: rsa(4096, 512, true),
  RSA_SIGN_PSS_4096_SHA512: rsa(4096, 512, true),
  RSA_SIGN_PKCS1_2048_SHA256: rsa(2048, 256, false),
  RSA_SIGN_PKCS1_3072_SHA256: rsa(3072, 256, false),
  RSA_SIGN_PKCS1_4096_SHA256: rsa(4096, 256, false),
  RSA_SIGN_PKCS1_4096_SHA512: rsa(4096, 512, false),
  ECDSA_P256_SHA256: ecdsa('P-256', 256),
  EC_SIGN_P256_SHA256: ecdsa('P-256', 256),
  ECDSA_P384_SHA384: ecdsa('P-384', 384),
  EC_SIGN_P384_SHA384: ecdsa('P-384', 384),
  ECDSA_P521_SHA512: ecdsa('P-521', 512),
  EC_SIGN_P521_SHA512: ecdsa('P-521', 512),
  ML_DSA_65: { generate: () => generateKeyPairSync('ml-dsa-65').privateKey, hash: null, jwtAlg: 'ML-DSA-65' },
} satisfies Record<string, Scheme>;

export type PkixAlgorithm = keyof typeof SCHEMES;

/** Every name in Binary Authorization's SignatureAlgorithm enum, aliases included. */
export const PKIX_ALGORITHMS = Object.keys(SCHEMES) as PkixAlgorithm[];

export interface Signer {
  id: string;
  /** In the shape that an attestor holds. */
  publicKey: PublicKey & { id: string };
  sign: (payload: Uint8Array) => Promise<Buffer>;
}

export interface PkixSigner extends Signer {
  algorithm: PkixAlgorithm;
  privateKey: KeyObject;
  privateKeyPem: string;
  publicKeyPem: string;
  /** A compact JWT. Text is signed as it is; `header` overrides fields, and `undefined` drops one. */
  jwt: (claims: object | string, header?: object) => string;
}

export function pkixSigner(algorithm: PkixAlgorithm = 'ECDSA_P256_SHA256', customId?: string): PkixSigner {
  const scheme: Scheme = SCHEMES[algorithm];
  const privateKey = scheme.generate();
  const publicKey = createPublicKey(privateKey);
  const publicKeyPem = publicKey.export({ type: 'spki', format: 'pem' }).toString();
  const der = publicKey.export({ type: 'spki', format: 'der' });
  const id = customId ?? `ni:///sha-256;${createHash('sha256').update(der).digest('base64url')}`;
  const padding = scheme.pss && {
    padding: constants.RSA_PKCS1_PSS_PADDING,
    saltLength: constants.RSA_PSS_SALTLEN_DIGEST,
  };

  function jwt(claims: object | string, header: object = {}): string {
    const parts = [{ alg: scheme.jwtAlg, typ: 'JWT', kid: id, ...header }, claims];
    const texts = parts.map((part) => (typeof part === 'string' ? part : JSON.stringify(part)));
    const signed = texts.map((text) => Buffer.from(text).toString('base64url')).join('.');
    const signature = sign(scheme.hash, Buffer.from(signed), {
      key: privateKey,
      dsaEncoding: 'ieee-p1363',
      ...padding,
    });
    return `${signed}.${signature.toString('base64url')}`;
  }

  return {
    id,
    algorithm,
    privateKey,
    privateKeyPem: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    publicKeyPem,
    publicKey: { id, pkixPublicKey: { publicKeyPem, signatureAlgorithm: algorithm } },
    sign: async (payload) => sign(scheme.hash, payload, { key: privateKey, ...padding }),
    jwt,
  };
}
