/** Reads Cloud Build's public keys from Cloud KMS. */
import { Failure } from '../../errors.ts';
import type { Purpose } from './apis.ts';
import { badReply, type GoogleClient } from './client.ts';

export async function fetchBuilderKey(
  google: GoogleClient,
  name: string,
  signal?: AbortSignal,
): Promise<string | null> {
  const purpose: Purpose = {
    api: 'cloudKms',
    action: "read Cloud Build's public key",
    resource: name,
    role: 'roles/cloudkms.publicKeyViewer',
  };
  const { cloudkms_v1: v1 } = await import('googleapis/build/src/apis/cloudkms/v1.js');
  const versions = new v1.Cloudkms(google.options(purpose, signal)).projects.locations.keyRings.cryptoKeys
    .cryptoKeyVersions;
  try {
    const { pem } = (await versions.getPublicKey({ name })).data;
    if (typeof pem === 'string' && pem.includes('PUBLIC KEY')) return pem;
    throw badReply(purpose);
  } catch (error) {
    // The name came from an unsigned field, so a key that does not exist is a fault of the provenance.
    if (error instanceof Failure && error.reason === 'not-found') return null;
    throw error;
  }
}
