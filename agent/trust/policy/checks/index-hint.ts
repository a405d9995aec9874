/** A multi-architecture index and its images have different digests, and people often sign the wrong one. */
import { repositoryOf } from '../../../base/image-names/reference.ts';
import { INDEX_HINT } from '../../../base/limits.ts';
import type { Context, Outcome } from '../check.ts';
import type { Evidence, Relative } from '../evidence.ts';

/** The platforms that Container-Optimized OS runs on. */
const PLATFORMS = ['linux/amd64', 'linux/arm64'];

export function isRunnable({ platform }: Relative): boolean {
  return platform === undefined || PLATFORMS.includes(platform);
}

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
  const { signed, areOthersUnsigned } = await findSigned(checkDigest, context);
  const [first] = signed;
  if (first === undefined) return outcome;
  const nameOf = ({ digest }: Relative): string => `${repositoryOf(image)}@${digest}`;
  const instead =
    first.platform === undefined || signed.length === 1
      ? nameOf(first)
      : signed.map((relative) => `${nameOf(relative)} for ${relative.platform}`).join(' or ');
  const hint =
    first.platform === undefined
      ? `It is one platform's image in the multi-architecture index ${first.digest}, and only the index is signed.`
      : describeImages(signed, areOthersUnsigned);
  return {
    ...outcome,
    message: `${outcome.message} ${hint}`,
    remedy: `Have ${image.digest} signed, or set image to ${instead}.`,
  };
}

function describeImages(signed: readonly Relative[], areOthersUnsigned: boolean): string {
  const images = signed.map(({ platform, digest }) => `its ${platform} image, ${digest},`).join(' and ');
  if (signed.length === 1 && areOthersUnsigned)
    return `It is a multi-architecture index, and only ${images} is signed.`;
  return `It is a multi-architecture index: ${images} ${signed.length === 1 ? 'is' : 'are'} signed, but the index itself is not.`;
}

function forHints(evidence: Evidence): Evidence {
  return { ...evidence, signatures: (query) => evidence.signatures({ ...query, isForHint: true }) };
}

async function findSigned(
  checkDigest: (digest: string) => Promise<Outcome>,
  { evidence, image }: Context,
): Promise<{ signed: Relative[]; areOthersUnsigned: boolean }> {
  try {
    const relatives = await evidence.relatives(image);
    const checked = relatives.filter(isRunnable).slice(0, INDEX_HINT.relatives);
    const outcomes = await Promise.all(checked.map(({ digest }) => checkDigest(digest)));
    const signed = checked.filter((_relative, index) => outcomes[index]?.verdict === 'admitted');
    const unsigned = outcomes.filter(({ verdict }) => verdict === 'denied');
    return { signed, areOthersUnsigned: signed.length + unsigned.length === relatives.length };
  } catch {
    return { signed: [], areOthersUnsigned: false };
  }
}
