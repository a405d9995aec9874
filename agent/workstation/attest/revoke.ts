/** `attest --revoke`: deletes what one attestor has said about one image. */
import { Failure } from '../../base/errors.ts';
import { parseImage, repositoryOf, type PinnedImage } from '../../base/image-names/reference.ts';
import { HTTP } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import { withRetries } from '../../clients/http.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { signaturesOf } from '../../trust/evidence/attestations.ts';
import { verifySignatures } from '../../trust/signature/attestation.ts';
import { readKeyring, type Keyring } from '../../trust/signature/keys.ts';
import type { AttestRequest } from './request.ts';
import { nameOf, type Store } from './stores/store.ts';
import { findTarget } from './target.ts';

export interface Revocation {
  readonly attestor: string;
  readonly toDelete: readonly { readonly occurrence: Occurrence; readonly keys: readonly string[] }[];
  /** The other names under which this digest is attested. */
  readonly alsoAttestedAs: readonly string[];
  /** Set when the list broke off, so that more may remain. */
  readonly incomplete: Failure | undefined;
  /** Returns the name of what it has deleted. */
  delete(occurrence: Occurrence): Promise<string>;
}

/** Finds what would be deleted, and deletes nothing yet. */
export async function planRevocation(image: PinnedImage, request: AttestRequest): Promise<Revocation> {
  const { attestor, store } = await findTarget(image.digest, request);
  const { items, incomplete } = await store.list();
  const { chosen, elsewhere } = await chooseFor(image, items, await readKeyring(attestor.publicKeys));
  return {
    attestor: attestor.name,
    toDelete: chosen.map((occurrence) => ({ occurrence, keys: keysOf(occurrence) })),
    alsoAttestedAs: elsewhere,
    incomplete:
      incomplete && new Failure(incomplete.reason, `Attestations may remain. ${incomplete.message}`, incomplete),
    delete: (occurrence) => remove(store, occurrence),
  };
}

/** Where an occurrence is filed is unsigned, so one that would admit the image goes too, wherever that is. */
async function chooseFor(
  image: PinnedImage,
  listed: readonly Occurrence[],
  keyring: Keyring,
): Promise<{ chosen: Occurrence[]; elsewhere: string[] }> {
  const chosen: Occurrence[] = [];
  const elsewhere: string[] = [];
  for (const occurrence of listed) {
    const signatures = signaturesOf(occurrence);
    const admits = async (matchRepository: boolean): Promise<boolean> =>
      (await verifySignatures(signatures, keyring, { image, matchRepository, now: new Date() })).claim !== undefined;
    const uri = String(occurrence['resourceUri']);
    if (signatures.length > 0 && (isInRepository(uri, image) || (await admits(true)))) chosen.push(occurrence);
    else if (await admits(false)) elsewhere.push(uri);
  }
  return { chosen, elsewhere };
}

function isInRepository(uri: string, image: PinnedImage): boolean {
  try {
    return repositoryOf(parseImage(uri)) === repositoryOf(image);
  } catch {
    return false;
  }
}

function keysOf(occurrence: Occurrence): string[] {
  return signaturesOf(occurrence).map((item) => (item.format === 'detached' ? quote(item.keyId) : item.format));
}

async function remove(store: Store, occurrence: Occurrence): Promise<string> {
  const name = nameOf(occurrence);
  if (name === undefined) {
    throw new Failure(
      'bad-reply',
      `${quote(String(occurrence['name']))} is no occurrence's name, so it was not deleted.`,
    );
  }
  await withRetries(() => store.delete(name), { retries: HTTP.retries }).catch((error: unknown) => {
    // Gone already: by someone else's hand, or by a try whose reply was lost.
    if (!(error instanceof Failure) || error.reason !== 'not-found') throw error;
  });
  return name;
}
