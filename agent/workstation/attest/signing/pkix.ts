/** RSA, ECDSA and ML-DSA keys, in a file or in Cloud KMS. */
import { constants, createPrivateKey, createPublicKey, sign, type KeyObject } from 'node:crypto';
import { codeOf, InvalidInput } from '../../../base/errors.ts';
import { quote } from '../../../base/text.ts';
import { ALGORITHMS, findAlgorithm, type Algorithm } from '../../../trust/signature/algorithms.ts';
import type { Keyring } from '../../../trust/signature/keys.ts';
import { readPkixKey, type PkixKey } from '../../../trust/signature/pkix.ts';
import type { Signer, SigningKey, Unlock } from './key.ts';

type Sign = (data: Buffer, algorithm: Algorithm) => Promise<Buffer>;

const SUPPORTED = 'An attestor takes RSA of 2048, 3072 or 4096 bits, ECDSA on P-256, P-384 or P-521, and ML-DSA-65.';

export async function readPkixFile(bytes: Buffer, name: string, unlock: Unlock): Promise<SigningKey> {
  const privateKey = await openPrivateKey(bytes, name, unlock);
  const pem = createPublicKey(privateKey).export({ type: 'spki', format: 'pem' }).toString();
  const own = ALGORITHMS.flatMap((algorithm) => tryAs(pem, algorithm) ?? [])[0];
  if (own === undefined) {
    const { namedCurve, modulusLength } = privateKey.asymmetricKeyDetails ?? {};
    const kind = [privateKey.asymmetricKeyType, namedCurve ?? modulusLength].filter(Boolean).join(' ');
    throw new InvalidInput(`${name} holds a key of type ${kind}. ${SUPPORTED}`);
  }
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
  const signLocally: Sign = async (data, algorithm) =>
    algorithm.family === 'ml-dsa'
      ? sign(null, data, privateKey)
      : sign(algorithm.hash, data, { key: privateKey, ...(algorithm.family === 'rsa-pss' && pss) });
  return {
    publicKey: { pkixPublicKey: { publicKeyPem: pem, signatureAlgorithm: own.algorithm.name } },
    signerFor: async (keyring) => toSigner(entriesFor(own, keyring), signLocally),
  };
}

export function toKmsKey(version: string, held: { pem: string; algorithm: string }, signRemotely: Sign): SigningKey {
  const algorithm = findAlgorithm(held.algorithm);
  const own = algorithm && tryAs(held.pem, algorithm);
  if (own === undefined) throw new InvalidInput(`${version} is a key of type ${quote(held.algorithm)}. ${SUPPORTED}`);
  const id = `//cloudkms.googleapis.com/v1/${version}`;
  return {
    kmsVersion: version,
    publicKey: { id, pkixPublicKey: { publicKeyPem: held.pem, signatureAlgorithm: own.algorithm.name } },
    signerFor: async (keyring) => {
      const entries = entriesFor(own, keyring);
      // Unlike a file, a key version signs with one algorithm only.
      const usable = entries.filter((entry) => entry.algorithm === own.algorithm);
      if (entries[0] === undefined || usable.length > 0) return toSigner(usable, signRemotely);
      throw new InvalidInput(
        `The attestor holds this key as ${entries[0].algorithm.name}, but Cloud KMS signs ${own.algorithm.name} with it. ` +
          `Remove ${quote(entries[0].id)} from the attestor, and run this again for the command that adds it.`,
      );
    },
  };
}

function tryAs(pem: string, algorithm: Algorithm): PkixKey | undefined {
  try {
    return readPkixKey(pem, algorithm.name);
  } catch {
    return undefined;
  }
}

/** By the key itself, since an id may be anything. */
function entriesFor(own: PkixKey, { keys }: Keyring): PkixKey[] {
  const toObject = ({ spki }: PkixKey): KeyObject => createPublicKey({ key: spki, format: 'der', type: 'spki' });
  // A point on a curve has two encodings.
  const isSamePoint = (key: PkixKey): boolean =>
    own.algorithm.family === 'ecdsa' && key.algorithm === own.algorithm && toObject(key).equals(toObject(own));
  return keys.filter((key) => key.kind === 'pkix').filter((key) => key.spki.equals(own.spki) || isSamePoint(key));
}

function toSigner(keys: readonly PkixKey[], signAs: Sign): Signer | undefined {
  const [key] = keys;
  return key && { key, keyring: { keys, unreadable: [] }, sign: (data) => signAs(data, key.algorithm) };
}

async function openPrivateKey(bytes: Buffer, name: string, unlock: Unlock): Promise<KeyObject> {
  const isPem = bytes.includes('-----BEGIN ');
  let isLocked = isPem && /BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/.test(bytes.toString());
  const open = async (passphrase?: string): Promise<KeyObject | undefined> => {
    // PEM names its own type. DER does not, so each is tried.
    for (const type of ['pkcs8', 'sec1', 'pkcs1'] as const) {
      try {
        return createPrivateKey({ key: bytes, format: isPem ? 'pem' : 'der', type, passphrase });
      } catch (error) {
        isLocked ||= codeOf(error) === 'ERR_MISSING_PASSPHRASE';
        if (isPem) break;
      }
    }
    return undefined;
  };
  const key = (await open('')) ?? (isPem ? undefined : await open());
  if (key) return key;
  if (isLocked) return unlock(open);
  throw new InvalidInput(`${name} ${describeUnusable(bytes.toString())}`);
}

/** Never quotes the file: it may be a secret of another kind. */
function describeUnusable(text: string): string {
  if (/BEGIN (?:RSA )?PUBLIC KEY|BEGIN CERTIFICATE/.test(text) && !text.includes('PRIVATE KEY')) {
    return 'is a public key or a certificate, which cannot sign. Give the private key.';
  }
  if (/BEGIN (?:OPENSSH|ENCRYPTED (?:SIGSTORE|COSIGN)) PRIVATE KEY/.test(text)) {
    return "is in ssh's or cosign's own format. Give a key that openssl or gpg reads.";
  }
  if (text.includes('"private_key"')) return "is a service account's key. Give a key that the attestor holds.";
  return 'holds no private key that can be read. Give PEM, DER or an OpenPGP secret key. ML-DSA needs Node.js 24.';
}
