/** Reads public keys from Cloud KMS. */
import { createPublicKey } from 'node:crypto';
import type { cloudkms_v1 } from 'googleapis/build/src/apis/cloudkms/v1.js';
import { Failure } from '../../base/errors.ts';
import type { Purpose } from './apis.ts';
import { badReply, type GoogleClient } from './client.ts';
import { crc32c } from './crc32c.ts';

type Versions = cloudkms_v1.Resource$Projects$Locations$Keyrings$Cryptokeys$Cryptokeyversions;

export async function keyVersions(google: GoogleClient, purpose: Purpose, signal?: AbortSignal): Promise<Versions> {
  const { cloudkms_v1: v1 } = await import('googleapis/build/src/apis/cloudkms/v1.js');
  return new v1.Cloudkms(google.options(purpose, signal)).projects.locations.keyRings.cryptoKeys.cryptoKeyVersions;
}

/** A key that was damaged on its way is a failure here. Handed on, it would become a denial. */
export async function fetchPublicKey(
  google: GoogleClient,
  name: string,
  signal?: AbortSignal,
): Promise<{ readonly pem: string; readonly algorithm: string }> {
  const role = 'roles/cloudkms.publicKeyViewer';
  const purpose: Purpose = { api: 'cloudKms', action: 'read the public key', resource: name, role };
  const versions = await keyVersions(google, purpose, signal);
  const { pem, pemCrc32c, algorithm } = (await versions.getPublicKey({ name })).data;
  if (!isPublicKey(pem) || (pemCrc32c && Number(pemCrc32c) !== crc32c(Buffer.from(pem)))) throw badReply(purpose);
  return { pem, algorithm: String(algorithm) };
}

function isPublicKey(pem: unknown): pem is string {
  try {
    return typeof pem === 'string' && createPublicKey(pem).type === 'public';
  } catch {
    return false;
  }
}

export async function fetchBuilderKey(
  google: GoogleClient,
  name: string,
  signal?: AbortSignal,
): Promise<string | null> {
  try {
    return (await fetchPublicKey(google, name, signal)).pem;
  } catch (error) {
    // The name came from an unsigned field, so a key that does not exist is a fault of the provenance.
    if (error instanceof Failure && error.reason === 'not-found') return null;
    throw error;
  }
}
