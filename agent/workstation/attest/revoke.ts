/** `attest --revoke`: deletes what one attestor has said about one image. */
import { Failure, InvalidInput } from '../../base/errors.ts';
import { signaturesOf } from '../../trust/evidence/attestations.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { nameOf, type Store } from './stores/store.ts';
import { withRetries } from '../../clients/http.ts';
import { parseImage, parsePinnedImage, pinnedName, repositoryOf, type PinnedImage } from '../../base/image-names/reference.ts';
import { HTTP } from '../../base/limits.ts';
import { verifySignatures } from '../../trust/signature/attestation.ts';
import { readKeyring, type Keyring } from '../../trust/signature/keys.ts';
import { listSome, printable, quote } from '../../base/text.ts';
import type { AttestOptions } from '../../cli/attest.ts';
import { complain, EXIT, reportError } from '../../cli/output/exit.ts';
import { findTarget } from './target.ts';
import { ask, hasTerminal } from '../../cli/output/terminal.ts';

export async function revoke(imageText: string, options: AttestOptions): Promise<number> {
  const image = parsePinnedImage(imageText.trim());
  if (!options.yes && !options.dryRun && !hasTerminal()) {
    throw new InvalidInput(
      '--revoke asks before it deletes, and there is no terminal. Add --yes, or --dry-run to look.',
    );
  }
  if (options.key !== undefined) complain('Warning: --revoke ignores --key, and deletes what any key has signed.');
  const { attestor, store } = await findTarget(image.digest, options);
  const { items, incomplete } = await store.list();
  const doomed = await chooseFor(image, items, await readKeyring(attestor.publicKeys));

  let status: number = EXIT.admitted;
  if (options.dryRun) {
    console.log(JSON.stringify(doomed, null, 2).split('\n').map(printable).join('\n'));
  } else if (doomed.length > 0) {
    if (!options.yes && !(await confirm(doomed, attestor.name, image))) {
      complain('Nothing was deleted.');
      return EXIT.denied;
    }
    // One that cannot be deleted must not save the rest.
    for (const occurrence of doomed)
      await remove(store, occurrence).catch((error: unknown) => (status = reportError(error)));
  } else if (!incomplete) {
    console.log(`${attestor.name} has no attestation of ${pinnedName(image)}, so there is nothing to revoke.`);
  }
  if (incomplete) throw new Failure(incomplete.reason, `Attestations may remain. ${incomplete.message}`, incomplete);
  return status;
}

/** Where an occurrence is filed is unsigned, so one that would admit the image goes too, wherever that is. */
async function chooseFor(image: PinnedImage, listed: readonly Occurrence[], keyring: Keyring): Promise<Occurrence[]> {
  const chosen: Occurrence[] = [];
  const elsewhere: string[] = [];
  for (const occurrence of listed) {
    const signatures = signaturesOf(occurrence);
    const admits = async (matchRepository: boolean): Promise<boolean> =>
      (await verifySignatures(signatures, keyring, { image, matchRepository, now: new Date() })).claim !== undefined;
    const uri = String(occurrence['resourceUri']);
    if (signatures.length > 0 && (isInRepository(uri, image) || (await admits(true)))) chosen.push(occurrence);
    else if (await admits(false)) elsewhere.push(quote(uri));
  }
  if (elsewhere.length > 0) {
    complain(
      `Warning: this digest is also attested as ${listSome(elsewhere)}. ` +
        'A VM with matchRepository: false admits it until that is revoked too.',
    );
  }
  return chosen;
}

function isInRepository(uri: string, image: PinnedImage): boolean {
  try {
    return repositoryOf(parseImage(uri)) === repositoryOf(image);
  } catch {
    return false;
  }
}

async function confirm(doomed: readonly Occurrence[], attestor: string, image: PinnedImage): Promise<boolean> {
  const describe = (occurrence: Occurrence): string => {
    const keys = signaturesOf(occurrence).map((item) => (item.format === 'detached' ? quote(item.keyId) : item.format));
    return `  ${quote(String(occurrence['name']))} (${listSome(keys)})`;
  };
  complain([`${attestor} has attested ${pinnedName(image)} in:`, ...doomed.map(describe)].join('\n'));
  const answer = await ask('No VM will start it, and those with onViolation: stop will stop it. Delete? [y/N] ');
  return /^y(?:es)?$/i.test(answer?.trim() ?? '');
}

async function remove(store: Store, occurrence: Occurrence): Promise<void> {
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
  console.log(`Deleted ${name}`);
}
