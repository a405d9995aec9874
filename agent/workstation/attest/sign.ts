/** `attest`: find the key, meet the policy, sign, check, store. Each step comes before anything that it could spoil. */
import { Failure, InvalidInput } from '../../base/errors.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import type { GivenScans } from '../../connect/given-scans.ts';
import { signaturesOf } from '../../trust/evidence/attestations.ts';
import type { Warning } from '../../trust/policy/model.ts';
import { verifySignatures, type Verification } from '../../trust/signature/attestation.ts';
import type { AttestRequest, Operator } from './request.ts';
import { readCondition } from './settings.ts';
import { findSigner } from './signer.ts';
import { checkFormat, signPayload } from './signing/attestation.ts';
import { toSubject } from './signing/payload.ts';
import { storeOnce, type Stored } from './store-once.ts';
import { findTarget } from './target.ts';
import { withoutWaivers } from './without-waivers.ts';

export type SignResult =
  | { readonly kind: 'not-admitted'; readonly verdict: 'denied' | 'undecided' }
  | { readonly kind: 'dry-run'; readonly occurrence: Occurrence; readonly project: string }
  | ({ readonly kind: 'stored'; readonly uri: string; readonly attestor: string; readonly keyId: string } & Stored);

export async function sign(imageText: string, request: AttestRequest, operator: Operator): Promise<SignResult> {
  const { image, uri, payload } = toSubject(imageText.trim());
  if (!request.key) throw new InvalidInput('Name the key with --key: a private key file, or a Cloud KMS key version.');
  const target = await findTarget(image.digest, request);
  const { attestor, store } = target;
  const warnings: Warning[] = [];
  const condition = await readCondition(imageText.trim(), request, target.servers, (each) => warnings.push(each));
  const scans = await readScans(request);
  const signer = await findSigner(
    request.key,
    { passphraseFile: request.passphraseFile, prompt: operator.prompt },
    target,
  );
  checkFormat(request.format, signer);

  if (condition) {
    const { decide } = await import('../../connect/decide.ts');
    const options = {
      waitMs: request.wait,
      onWaiting: operator.showWaiting,
      restrict: withoutWaivers,
      usesDockerLogins: true,
      scans,
    };
    const report = await decide(async (_signal, warn) => {
      for (const warning of warnings) warn(warning);
      return condition;
    }, options);
    operator.showReport(report);
    if (report.verdict !== 'admitted') return { kind: 'not-admitted', verdict: report.verdict };
  }

  const verify = (occurrence: Occurrence): Promise<Verification> =>
    verifySignatures(signaturesOf(occurrence), signer.keyring, { image, matchRepository: true, now: new Date() });
  const draft = async (): Promise<Occurrence> => {
    const occurrence = store.toOccurrence(uri, await signPayload(payload, signer, request.format, new Date()));
    requireVerified(await verify(store.asRead(occurrence)));
    return occurrence;
  };
  if (request.dryRun) return { kind: 'dry-run', occurrence: await draft(), project: target.project };

  const isValid = async (occurrence: Occurrence): Promise<boolean> => (await verify(occurrence)).claim !== undefined;
  const stored = await storeOnce(target, { draft, isValid, isProjectChosen: request.project !== undefined });
  return { kind: 'stored', uri, attestor: attestor.name, keyId: signer.key.id, ...stored };
}

async function readScans({ scan, key, passphraseFile }: AttestRequest): Promise<GivenScans | undefined> {
  if (scan === undefined) return undefined;
  const { isStandardInput } = await import('../../trust/evidence/scan-reports/read.ts');
  if (scan.some(isStandardInput) && [key, passphraseFile].some(isStandardInput)) {
    throw new InvalidInput('Standard input can hold the report or the key, not both. Name a file in --scan.');
  }
  return (await import('../../connect/given-scans.ts')).GivenScans.read(scan, 'signing');
}

function requireVerified(verification: Verification): void {
  if (verification.claim) return;
  const why = verification.refusals.map(({ message }) => message).join(' ');
  throw new Failure('bad-reply', `No VM would accept the new signature, so it was not stored. ${why}`, {
    remedy: 'Check that the key is undamaged and still valid. For Cloud KMS, check endpoints.cloudKms and any proxy.',
  });
}
