/** A multi-architecture index and its images have different digests, and people often sign the wrong one. */
import { repositoryOf } from '../../../base/image-names/reference.ts';
import type { Context, Outcome } from '../check.ts';
import type { Evidence, Relative } from '../evidence.ts';

/** Runs a check of signatures. If there are none, says whether a relative has them. The verdict never changes. */
export async function withIndexHint<Rule>(
  check: (rule: Rule, context: Context) => Promise<Outcome>,
  rule: Rule,
  context: Context,
): Promise<Outcome> {
  const outcome = await check(rule, context);
  if (outcome.reason !== 'no-attestation') return outcome;
  const { image } = context;
  const evidence = forHints(context.evidence);
  const checkDigest = (digest: string): Promise<Outcome> =>
    check(rule, { ...context, evidence, image: { ...image, digest } });
  const signed = await findSigned(checkDigest, context);
  if (signed === undefined) return outcome;
  const hint =
    signed.platform === undefined
      ? `It is one platform's image in the multi-architecture index ${signed.digest}, and only the index is signed.`
      : `It is a multi-architecture index, and only its ${signed.platform} image, ${signed.digest}, is signed.`;
  return {
    ...outcome,
    message: `${outcome.message} ${hint}`,
    remedy: `Have ${image.digest} signed, or set image to ${repositoryOf(image)}@${signed.digest}.`,
  };
}

function forHints(evidence: Evidence): Evidence {
  return { ...evidence, signatures: (query) => evidence.signatures({ ...query, isForHint: true }) };
}

async function findSigned(
  checkDigest: (digest: string) => Promise<Outcome>,
  { evidence, image }: Context,
): Promise<Relative | undefined> {
  try {
    const relatives = await evidence.relatives(image);
    const outcomes = await Promise.all(relatives.map(({ digest }) => checkDigest(digest)));
    return relatives.find((_relative, index) => outcomes[index]?.verdict === 'admitted');
  } catch {
    return undefined;
  }
}
