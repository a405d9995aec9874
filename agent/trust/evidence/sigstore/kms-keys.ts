/** Reads the public half of a gcpkms:// key. */
import { Failure } from '../../../base/errors.ts';
import { SIGSTORE } from '../../../base/limits.ts';
import type { Purpose } from '../../../clients/google/apis.ts';
import type { GoogleClient } from '../../../clients/google/client.ts';
import { fetchPublicKey, keyVersions } from '../../../clients/google/public-keys.ts';
import { HASHES, type KeySettings } from '../../signature/sigstore/keys.ts';

/** `name` is a key version's, or a key's for its newest enabled version. */
export async function fetchKmsKey(google: GoogleClient, name: string, signal?: AbortSignal): Promise<KeySettings> {
  const version = name.includes('/cryptoKeyVersions/') ? name : await newestVersion(google, name, signal);
  const { pem, algorithm } = await fetchPublicKey(google, version, { signal });
  const words = algorithm.toLowerCase().split('_');
  return { name: version, pem, hash: HASHES.find((hash) => words.includes(hash)), isPss: words.includes('pss') };
}

async function newestVersion(google: GoogleClient, key: string, signal?: AbortSignal): Promise<string> {
  const role = 'roles/cloudkms.viewer';
  const purpose: Purpose = { api: 'cloudKms', action: 'list the versions of', resource: key, role };
  const versions = await keyVersions(google, purpose, signal);
  let newest = 0;
  let pageToken: string | undefined;
  for (let page = 0; page < SIGSTORE.keyVersionPages; page++) {
    const { data } = await versions.list({ parent: key, filter: 'state=ENABLED', pageSize: 1000, pageToken });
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
