// Signatures and trust policies, as Notation writes them.
import { constants, sign, type KeyObject } from 'node:crypto';
import { encode, Token, Type } from 'cborg';
import { days } from './pki.ts';

export const MANIFEST_TYPE = 'application/vnd.oci.image.manifest.v1+json';
export const ACME = 'x509.subject: C=US, ST=WA, O=Acme';
const PREFIX = 'io.cncf.notary.';

export interface Target {
  digest: string;
  size: number;
  mediaType: string;
}

export interface Signer {
  keys: { privateKey: KeyObject };
  chain: { der: Buffer }[];
}

export interface EnvelopeOptions {
  format?: 'jws' | 'cose';
  /** Without their prefix. An undefined one is left out. */
  headers?: Record<string, unknown>;
  /** The same. By default, those that must be. */
  critical?: string[];
  algorithm?: string | number;
  contentType?: string;
  stamp?: (signature: Buffer) => Buffer;
}

export const byAuthorityAt = (time: Date) => ({
  signingScheme: 'notary.x509.signingAuthority',
  signingTime: undefined,
  authenticSigningTime: time,
});

const typeEncoders = { Date: (date: Date) => [new Token(Type.tag, 1), new Token(Type.uint, +date / 1000)] };

/** The key is P-256 or RSA 2048. */
export function envelope({ keys, chain }: Signer, target: Target, options: EnvelopeOptions = {}): Buffer {
  const { format = 'jws', contentType = 'application/vnd.cncf.notary.payload.v1+json', stamp } = options;
  const given = Object.entries({ signingScheme: 'notary.x509', signingTime: days(-20), ...options.headers }).filter(
    ([, value]) => value !== undefined,
  );
  const { critical = given.map(([name]) => name).filter((name) => name !== 'signingTime') } = options;
  const crit = critical.map((name) => PREFIX + name);
  const headers = given.map(([name, value]): [string, unknown] => [PREFIX + name, value]);
  const isRsa = keys.privateKey.asymmetricKeyType === 'rsa';
  const { algorithm = { jws: isRsa ? 'PS256' : 'ES256', cose: isRsa ? -37 : -7 }[format] } = options;
  const pss = isRsa && { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 };
  const signBytes = (bytes: Uint8Array) =>
    sign('sha256', bytes, { key: keys.privateKey, dsaEncoding: 'ieee-p1363', ...pss });
  const payload = Buffer.from(JSON.stringify({ targetArtifact: target }));
  const certificates = chain.map(({ der }) => der);

  if (format === 'cose') {
    const labels = new Map<unknown, unknown>([[1, algorithm], [2, crit], [3, contentType], ...headers]);
    const signed = encode(labels, { typeEncoders });
    const signature = signBytes(encode(['Signature1', signed, Buffer.alloc(0), payload]));
    const unsigned = new Map<unknown, unknown>([[33, certificates]]);
    if (stamp) unsigned.set(`${PREFIX}timestampSignature`, stamp(signature));
    return Buffer.concat([Buffer.of(0xd2), encode([signed, unsigned, payload, signature])]);
  }
  const signed = Buffer.from(
    JSON.stringify({ alg: algorithm, crit, cty: contentType, ...Object.fromEntries(headers) }),
  );
  const parts = { protected: signed.toString('base64url'), payload: payload.toString('base64url') };
  const signature = signBytes(Buffer.from(`${parts.protected}.${parts.payload}`));
  const header = {
    x5c: certificates.map((der) => der.toString('base64')),
    [`${PREFIX}timestampSignature`]: stamp?.(signature).toString('base64'),
  };
  return Buffer.from(JSON.stringify({ ...parts, header, signature: signature.toString('base64url') }));
}

export function statement(changes: object = {}, signatureVerification: object = {}) {
  return {
    name: 'all',
    registryScopes: ['*'],
    signatureVerification: { level: 'strict', ...signatureVerification },
    trustStores: ['ca:acme'],
    trustedIdentities: [ACME],
    ...changes,
  };
}

export const trustPolicy = (...trustPolicies: object[]) => ({ version: '1.0', trustPolicies });
