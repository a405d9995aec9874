/** Reads the public half of a gcpkms:// key. */
import type { cloudkms_v1 } from 'googleapis/build/src/apis/cloudkms/v1.js';
import { Failure } from '../../errors.ts';
import { SIGSTORE } from '../../limits.ts';
import { HASHES, type KeySettings } from '../../signature/sigstore/keys.ts';
import type { Purpose } from '../google/apis.ts';
import { badReply, type GoogleClient } from '../google/client.ts';
import { crc32c } from '../google/crc32c.ts';

type Versions = cloudkms_v1.Resource$Projects$Locations$Keyrings$Cryptokeys$Cryptokeyversions;
type Connect = (purpose: Purpose) => Versions;

/** `name` is a key version's, or a key's for its newest enabled version. */
export async function fetchKmsKey(google: GoogleClient, name: string, signal?: AbortSignal): Promise<KeySettings> {
  const { cloudkms_v1: v1 } = await import('googleapis/build/src/apis/cloudkms/v1.js');
  const connect: Connect = (purpose) =>
    new v1.Cloudkms(google.options(purpose, signal)).projects.locations.keyRings.cryptoKeys.cryptoKeyVersions;
  const version = name.includes('/cryptoKeyVersions/') ? name : await newestVersion(connect, name);
  const role = 'roles/cloudkms.publicKeyViewer';
  const purpose: Purpose = { api: 'cloudKms', action: 'read the public key', resource: version, role };
  const { pem, pemCrc32c, algorithm } = (await connect(purpose).getPublicKey({ name: version })).data;
  if (typeof pem !== 'string' || (pemCrc32c && Number(pemCrc32c) !== crc32c(Buffer.from(pem)))) throw badReply(purpose);
  const words = String(algorithm).toLowerCase().split('_');
  return { name: version, pem, hash: HASHES.find((hash) => words.includes(hash)), isPss: words.includes('pss') };
}

async function newestVersion(connect: Connect, key: string): Promise<string> {
  const role = 'roles/cloudkms.viewer';
  const purpose: Purpose = { api: 'cloudKms', action: 'list the versions of', resource: key, role };
  let newest = 0;
  let pageToken: string | undefined;
  for (let page = 0; page < SIGSTORE.keyVersionPages; page++) {
    const { data } = await connect(purpose).list({ parent: key, filter: 'state=ENABLED', pageSize: 1000, pageToken });
    // The reply may spell the project by its number, so only the version is taken from it.
    for (const { name, state } of data.cryptoKeyVersions ?? []) {
      if (state === 'ENABLED') newest = Math.max(newest, Number(/\/(\d+)$/.exec(String(name))?.[1] ?? 0));
    }
    pageToken = data.nextPageToken || undefined;
    if (pageToken !== undefined) continue;
    if (newest > 0) return `${key}/cryptoKeyVersions/${newest}`;
    throw new Failure('not-found', `${key} has no enabled version.`, { remedy: 'Enable a version, or create one.' });
  }
  throw new Failure('too-large', `The versions of ${key} go on past ${SIGSTORE.keyVersionPages} pages.`, {
    remedy: 'Name one version in the policy.',
  });
}
