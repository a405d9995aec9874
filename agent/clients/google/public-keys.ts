/** Reads public keys from Cloud KMS. */
import { createPublicKey } from 'node:crypto';
import type { cloudkms_v1 } from 'googleapis/build/src/apis/cloudkms/v1.js';
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import type { Purpose } from './apis.ts';
import { badReply, type GoogleClient } from './client.ts';
import { checkChecksum, checkKeyName, checksum, isRefused } from './kms-integrity.ts';

type Versions = cloudkms_v1.Resource$Projects$Locations$Keyrings$Cryptokeys$Cryptokeyversions;

export interface KmsPublicKey {
  readonly pem: string;
  readonly algorithm: string;
}

export const SIGNER_ROLE = 'roles/cloudkms.signerVerifier';

const keyReply = z.object({
  name: z.string().default(''),
  algorithm: z.string().default(''),
  pem: z.string().default(''),
  pemCrc32c: checksum,
  publicKey: z.object({ data: z.string(), crc32cChecksum: checksum }).optional(),
});

export async function keyVersions(google: GoogleClient, purpose: Purpose, signal?: AbortSignal): Promise<Versions> {
  const { cloudkms_v1: v1 } = await import('googleapis/build/src/apis/cloudkms/v1.js');
  return new v1.Cloudkms(google.options(purpose, signal)).projects.locations.keyRings.cryptoKeys.cryptoKeyVersions;
}

/** A key that was damaged on its way is a failure here. Handed on, it would become a denial. */
export async function fetchPublicKey(
  google: GoogleClient,
  name: string,
  { signal, isForSigning = false }: { readonly signal?: AbortSignal; readonly isForSigning?: boolean },
): Promise<KmsPublicKey> {
  const purpose: Purpose = isForSigning
    ? { api: 'cloudKms', action: 'read the public key of', resource: name, role: SIGNER_ROLE }
    : { api: 'cloudKms', action: 'read the public key', resource: name, role: 'roles/cloudkms.publicKeyViewer' };
  const versions = await keyVersions(google, purpose, signal);
  const { data } = await versions.getPublicKey({ name }).catch((error: unknown) => {
    // A post-quantum key is served only in a format that is asked for.
    if (isForSigning && isRefused(error)) return versions.getPublicKey({ name, publicKeyFormat: 'PEM' });
    throw error;
  });
  const reply = keyReply.safeParse(data).data;
  if (reply === undefined) throw badReply(purpose);
  const pem = reply.publicKey ? Buffer.from(reply.publicKey.data, 'base64') : Buffer.from(reply.pem);
  const sentChecksum = reply.publicKey?.crc32cChecksum ?? reply.pemCrc32c;
  // A signer's key is about to be trusted by others, so its name and checksum must be there.
  if (isForSigning || reply.name) checkKeyName(purpose, reply.name);
  if (isForSigning || sentChecksum) checkChecksum(purpose, pem, sentChecksum);
  // Without its algorithm, a key would be tried with the wrong hash or padding.
  if (!isForSigning && !(isPublicKey(pem) && reply.algorithm)) throw badReply(purpose);
  return { pem: pem.toString(), algorithm: reply.algorithm };
}

function isPublicKey(pem: Buffer): boolean {
  try {
    return createPublicKey(pem).type === 'public';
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
    return (await fetchPublicKey(google, name, { signal })).pem;
  } catch (error) {
    // The name came from an unsigned field, so a key that does not exist is a fault of the provenance.
    if (error instanceof Failure && error.reason === 'not-found') return null;
    throw error;
  }
}
