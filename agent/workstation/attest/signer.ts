/** From `--key` to a signer that the attestor trusts. */
import { InvalidInput } from '../../base/errors.ts';
import { resourceName } from '../../base/input/resource-names.ts';
import { printable, quote } from '../../base/text.ts';
import { readKeyring } from '../../trust/signature/keys.ts';
import { keyNotHeld } from './add-key.ts';
import { readKeyFile } from './key-file.ts';
import { unlocking, type PassphraseSources } from './passphrase.ts';
import type { Signer, SigningKey } from './signing/key.ts';
import { readPkixFile, toKmsKey } from './signing/pkix.ts';
import type { Target } from './target.ts';

const KMS_VERSION = resourceName('locations/*/keyRings/*/cryptoKeys/*/cryptoKeyVersions/*');
/** How an attestor's key id, the console and cosign begin a key's name. */
const KMS_PREFIX = /^(?:(?:https:)?\/\/cloudkms\.googleapis\.com\/(?:v1\/)?|gcpkms:\/\/)/;

type KeyHolder = Pick<Target, 'attestor' | 'google' | 'pinnedIn'>;

export function isKmsKey(key: string): boolean {
  return KMS_PREFIX.test(key) || /^\s*projects\/[^/]+\/locations\//.test(key);
}

/** An OpenPGP file may hold several. */
export async function openKeys(key: string, passphrase: PassphraseSources, holder: KeyHolder): Promise<SigningKey[]> {
  return isKmsKey(key) ? [await openKms(key, holder)] : openFile(key, passphrase, holder);
}

export async function findSigner(key: string, passphrase: PassphraseSources, target: KeyHolder): Promise<Signer> {
  const candidates = await openKeys(key, passphrase, target);
  const keyring = await readKeyring(target.attestor.publicKeys);
  for (const candidate of candidates) {
    const signer = await candidate.signerFor(keyring, new Date());
    if (signer) return signer;
  }
  const [only, another] = candidates;
  if (only && !another) throw keyNotHeld(only, target, keyring);
  throw new InvalidInput(
    `The attestor ${target.attestor.name} holds none of the ${candidates.length} keys in ${printable(key)}. ` +
      'Export just one, and run this again for the command that adds it.',
  );
}

async function openKms(key: string, { google }: KeyHolder): Promise<SigningKey> {
  const version = key
    .trim()
    .replace(KMS_PREFIX, '')
    .replace(/\/versions\/(?=\d+$)/, '/cryptoKeyVersions/');
  if (!KMS_VERSION.test(version)) {
    const form = 'projects/P/locations/L/keyRings/R/cryptoKeys/K/cryptoKeyVersions/N';
    throw new InvalidInput(`${quote(key)} is not a Cloud KMS key version, ${form}. For a file, start with "./".`);
  }
  const { fetchKmsKey, signWithKms } = await import('./kms.ts');
  const held = await fetchKmsKey(google, version);
  return toKmsKey(version, held, (data, algorithm) => signWithKms(google, version, data, algorithm));
}

async function openFile(path: string, passphrase: PassphraseSources, { attestor }: KeyHolder): Promise<SigningKey[]> {
  const name = printable(path);
  const unlock = unlocking(name, passphrase);
  const bytes = await readKeyFile(path);
  // Every OpenPGP packet starts with the high bit set, and DER's SEQUENCE does not.
  const isPgp = bytes.includes('-----BEGIN PGP') || (!bytes.includes('-----BEGIN ') && (bytes[0] ?? 0) >= 0x80);
  if (!isPgp) return [await readPkixFile(bytes, name, unlock)];
  return (await import('./signing/pgp.ts')).readPgpFile(bytes, name, attestor.publicKeys, unlock);
}
