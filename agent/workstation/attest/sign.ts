/** `attest`: find the key, meet the policy, sign, check, store. Each step comes before anything that it could spoil. */
import { Failure, InvalidInput } from '../../base/errors.ts';
import { signaturesOf } from '../../trust/evidence/attestations.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { verifySignatures, type Verification } from '../../trust/signature/attestation.ts';
import { checkFormat, signPayload } from './signing/attestation.ts';
import { toSubject } from './signing/payload.ts';
import { quote } from '../../base/text.ts';
import type { AttestOptions } from '../../cli/attest.ts';
import { complain, EXIT } from '../../cli/output/exit.ts';
import { formatTree } from '../../cli/output/report.ts';
import { readCondition } from './settings.ts';
import { findSigner } from './signer.ts';
import { storeOnce } from './store-once.ts';
import { findTarget } from './target.ts';

export async function sign(imageText: string, options: AttestOptions): Promise<number> {
  const { image, uri, payload } = toSubject(imageText.trim());
  if (!options.key) throw new InvalidInput('Name the key with --key: a private key file, or a Cloud KMS key version.');
  const target = await findTarget(image.digest, options);
  const { attestor, store } = target;
  const condition = await readCondition(imageText.trim(), options, target.servers);
  const signer = await findSigner(options.key, options.passphraseFile, target);
  checkFormat(options.format, signer);

  if (condition) {
    const { decideOnMerits } = await import('../../connect/decide.ts');
    const report = await decideOnMerits(condition, options.wait ?? 0);
    complain(formatTree(report));
    if (report.verdict !== 'admitted') {
      const why = report.verdict === 'denied' ? 'does not meet the policy' : 'is not known to meet the policy';
      complain(`Nothing was signed: the image ${why}.`);
      return EXIT[report.verdict];
    }
  }

  const verify = (occurrence: Occurrence): Promise<Verification> =>
    verifySignatures(signaturesOf(occurrence), signer.keyring, { image, matchRepository: true, now: new Date() });
  const draft = async (): Promise<Occurrence> => {
    const occurrence = store.toOccurrence(uri, await signPayload(payload, signer, options.format, new Date()));
    requireVerified(await verify(store.asRead(occurrence)));
    return occurrence;
  };
  if (options.dryRun) {
    console.log(JSON.stringify(await draft(), null, 2));
    complain(`Dry run: nothing was stored. This would go into ${target.project}.`);
    return EXIT.admitted;
  }

  const isValid = async (occurrence: Occurrence): Promise<boolean> => (await verify(occurrence)).claim !== undefined;
  const { name, isNew } = await storeOnce(target, { draft, isValid, isProjectChosen: options.project !== undefined });
  console.log(
    `${isNew ? 'Signed' : 'Already signed'} ${uri} for ${attestor.name} with key ${quote(signer.key.id)}: ${name}`,
  );
  return EXIT.admitted;
}

function requireVerified(verification: Verification): void {
  if (verification.claim) return;
  const why = verification.refusals.map(({ message }) => message).join(' ');
  throw new Failure('bad-reply', `No VM would accept the new signature, so it was not stored. ${why}`, {
    remedy: 'Check that the key is undamaged and still valid. For Cloud KMS, check endpoints.cloudKms and any proxy.',
  });
}
