import { createHash, createPrivateKey, createPublicKey, generateKeyPairSync, sign, type KeyObject } from 'node:crypto';
import { crc32c } from './crc32c.ts';
import { ApiError, jsonBody, requiredParameter, Resources, type Json, type Request, type Service } from './http.ts';
import { signDigest, type Hash } from './sign-digest.ts';

interface KeyVersion {
  algorithm: string;
  privateKey: KeyObject;
}

interface SignRequest {
  digest?: Partial<Record<Hash, string>>;
  digestCrc32c?: string | number;
  data?: string;
  dataCrc32c?: string | number;
}

const RINGS = 'projects/[^/]+/locations/[^/]+/keyRings';
const KEYS = `${RINGS}/[^/]+/cryptoKeys`;
const VERSION = `${KEYS}/[^/]+/cryptoKeyVersions/[^/:]+`;

function checked(base64: string, checksum: string | number | undefined, field: string): Buffer {
  const bytes = Buffer.from(base64, 'base64');
  if (checksum !== undefined && String(checksum) !== crc32c(bytes)) {
    throw new ApiError(400, `The checksum in field ${field}_crc32c did not match the data in field ${field}.`);
  }
  return bytes;
}

function signatureFor({ algorithm, privateKey }: KeyVersion, body: SignRequest): Buffer {
  if ((body.digest === undefined) === (body.data === undefined)) {
    throw new ApiError(400, 'Exactly one of digest and data is required.');
  }
  const data = body.data === undefined ? undefined : checked(body.data, body.dataCrc32c, 'data');
  const hash = /SHA\d+$/.exec(algorithm)?.[0].toLowerCase() as Hash | undefined;
  if (!hash) {
    if (!data) throw new ApiError(400, `${algorithm} signs data, not a digest.`);
    return sign(null, data, privateKey);
  }
  const digest = data
    ? createHash(hash).update(data).digest()
    : checked(body.digest?.[hash] ?? '', body.digestCrc32c, 'digest');
  if (digest.length !== Number(hash.slice(3)) / 8) throw new ApiError(400, `${algorithm} needs a ${hash} digest.`);
  return signDigest(privateKey, hash, digest, algorithm.includes('PSS'));
}

export function cloudKmsService() {
  const versions = new Resources<KeyVersion>();
  const publicKeys = new Resources<{ algorithm: string; key: KeyObject }>();
  const rings = new Resources<Json>();
  const keys = new Resources<Json>();
  /** New versions, and how many more reads find them still being generated. */
  const pending = new Map<string, number>();

  function createRing(request: Request, parent: string): Json {
    const name = `${parent}/${requiredParameter(request, 'keyRingId')}`;
    rings.assertAbsent(name);
    return rings.set(name, { name }).find(name);
  }

  function createKey(request: Request, parent: string): Json {
    const name = `${parent}/${requiredParameter(request, 'cryptoKeyId')}`;
    const { purpose, versionTemplate } = jsonBody<{ purpose?: string; versionTemplate?: { algorithm?: string } }>(
      request,
    );
    const algorithm = versionTemplate?.algorithm;
    rings.find(parent.replace(/\/cryptoKeys$/, ''));
    keys.assertAbsent(name);
    if (purpose !== 'ASYMMETRIC_SIGN' || algorithm !== 'EC_SIGN_P256_SHA256')
      throw new ApiError(400, 'The sandbox makes only P-256 signing keys.');
    const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const version = `${name}/cryptoKeyVersions/1`;
    versions.set(version, { algorithm, privateKey: pair.privateKey });
    publicKeys.set(version, { algorithm, key: pair.publicKey });
    pending.set(version, 2);
    return keys.set(name, { name, purpose, versionTemplate }).find(name);
  }

  function publicKey(request: Request, name: string): Json {
    if (pending.get(name)) {
      pending.set(name, pending.get(name)! - 1);
      throw new ApiError(400, `${name} is not enabled, current state is: PENDING_GENERATION.`);
    }
    const { algorithm, key } = publicKeys.find(name);
    const pem = Buffer.from(key.export({ type: 'spki', format: 'pem' }));
    const common = { name, algorithm, protectionLevel: 'SOFTWARE' };
    const format = request.query.get('publicKeyFormat');
    if (format === 'PEM') {
      return {
        ...common,
        publicKeyFormat: format,
        publicKey: { data: pem.toString('base64'), crc32cChecksum: crc32c(pem) },
      };
    }
    if (format) throw new ApiError(400, 'The sandbox serves public keys as PEM only.');
    if (algorithm.startsWith('PQ_')) throw new ApiError(400, 'A post-quantum key needs publicKeyFormat.');
    return { ...common, pem: pem.toString(), pemCrc32c: crc32c(pem) };
  }

  function asymmetricSign(request: Request, name: string): Json {
    const body = jsonBody<SignRequest>(request);
    const signature = signatureFor(versions.find(name), body);
    return {
      name,
      signature: signature.toString('base64'),
      signatureCrc32c: crc32c(signature),
      ...(body.digest && body.digestCrc32c !== undefined && { verifiedDigestCrc32c: true }),
      ...(body.data !== undefined && body.dataCrc32c !== undefined && { verifiedDataCrc32c: true }),
      protectionLevel: 'SOFTWARE',
    };
  }

  const service: Service = {
    name: 'cloudkms',
    routes: [
      { method: 'POST', path: new RegExp(`^/v1/(${RINGS})$`), handle: createRing },
      { method: 'POST', path: new RegExp(`^/v1/(${KEYS})$`), handle: createKey },
      { method: 'GET', path: new RegExp(`^/v1/(${KEYS}/[^/:]+)$`), handle: (_, name) => keys.find(name) },
      { method: 'GET', path: new RegExp(`^/v1/(${VERSION})/publicKey$`), handle: publicKey },
      { method: 'POST', path: new RegExp(`^/v1/(${VERSION}):asymmetricSign$`), handle: asymmetricSign },
    ],
  };

  const controls = {
    /** `algorithm` is KMS's name for it, such as EC_SIGN_P256_SHA256 or PQ_SIGN_ML_DSA_65. */
    putKmsKey(name: string, algorithm: string, privateKeyPem: string): void {
      const key = name.replace(/\/cryptoKeyVersions\/.*/, '');
      keys.set(key, { name: key, purpose: 'ASYMMETRIC_SIGN' });
      versions.set(name, { algorithm, privateKey: createPrivateKey(privateKeyPem) });
      publicKeys.set(name, { algorithm, key: createPublicKey(privateKeyPem) });
    },
    /** Someone else's key, which can be read and does not sign. */
    putKmsPublicKey(name: string, algorithm: string, publicKeyPem: string): void {
      publicKeys.set(name, { algorithm, key: createPublicKey(publicKeyPem) });
    },
  };

  return { service, controls, holds: (name: string) => keys.has(name) };
}
