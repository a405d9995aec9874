/** What `attest` prints and asks. */
import { pinnedName, type PinnedImage } from '../../base/image-names/reference.ts';
import { listSome, printable, quote } from '../../base/text.ts';
import type { Operator } from '../../workstation/attest/request.ts';
import type { Revocation } from '../../workstation/attest/revoke.ts';
import type { SignResult } from '../../workstation/attest/sign.ts';
import { complain, EXIT, reportError } from './exit.ts';
import { formatTree, showWaiting } from './report.ts';
import { ask, passphrasePrompt } from './terminal.ts';

export function terminalOperator(): Operator {
  return {
    showWaiting,
    showReport: (report) => complain(formatTree(report)),
    prompt: passphrasePrompt(),
  };
}

/** Returns the exit status. */
export function showSigned(result: SignResult): number {
  switch (result.kind) {
    case 'not-admitted': {
      const why = result.verdict === 'denied' ? 'does not meet the policy' : 'is not known to meet the policy';
      complain(`Nothing was signed: the image ${why}.`);
      return EXIT[result.verdict];
    }
    case 'dry-run':
      console.log(JSON.stringify(result.occurrence, null, 2));
      complain(`Dry run: nothing was stored. This would go into ${result.project}.`);
      return EXIT.admitted;
    case 'stored': {
      const { isNew, uri, attestor, keyId, name, warning } = result;
      if (warning !== undefined) complain(`Warning: ${warning}`);
      console.log(`${isNew ? 'Signed' : 'Already signed'} ${uri} for ${attestor} with key ${quote(keyId)}: ${name}`);
      return EXIT.admitted;
    }
  }
}

/** Returns the exit status. */
export async function confirmAndRevoke(
  revocation: Revocation,
  image: PinnedImage,
  { dryRun, yes }: { readonly dryRun?: boolean; readonly yes?: boolean },
): Promise<number> {
  const { attestor, alsoAttestedAs, incomplete } = revocation;
  const occurrences = revocation.toDelete.map(({ occurrence }) => occurrence);
  if (alsoAttestedAs.length > 0) {
    complain(
      `Warning: this digest is also attested as ${listSome(alsoAttestedAs.map((uri) => quote(uri)))}. ` +
        'A VM with matchRepository: false admits it until that is revoked too.',
    );
  }
  let status: number = EXIT.admitted;
  if (dryRun) {
    console.log(JSON.stringify(occurrences, null, 2).split('\n').map(printable).join('\n'));
  } else if (occurrences.length > 0) {
    if (!yes && !(await confirm(revocation, image))) {
      complain('Nothing was deleted.');
      return EXIT.denied;
    }
    // One that cannot be deleted must not save the rest.
    for (const occurrence of occurrences) {
      await revocation.delete(occurrence).then(
        (name) => console.log(`Deleted ${name}`),
        (error: unknown) => (status = reportError(error)),
      );
    }
  } else if (!incomplete) {
    console.log(`${attestor} has no attestation of ${pinnedName(image)}, so there is nothing to revoke.`);
  }
  if (incomplete) throw incomplete;
  return status;
}

async function confirm({ attestor, toDelete }: Revocation, image: PinnedImage): Promise<boolean> {
  const lines = toDelete.map(({ occurrence, keys }) => `  ${quote(String(occurrence['name']))} (${listSome(keys)})`);
  complain([`${attestor} has attested ${pinnedName(image)} in:`, ...lines].join('\n'));
  const answer = await ask('No VM will start it, and those with onViolation: stop will stop it. Delete? [y/N] ');
  return /^y(?:es)?$/i.test(answer?.trim() ?? '');
}
