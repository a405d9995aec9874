/** The door to policy/: a policy, an image, evidence and the time in, a decision out. */
import { pinnedName, type PinnedImage } from '../../base/image-names/reference.ts';
import { quote } from '../../base/text.ts';
import { Admission } from './admission.ts';
import { flatten, verdictOfAll, type Check, type Context } from './check.ts';
import { askOnce, type Evidence } from './evidence.ts';
import { NOTHING_TO_CHECK } from './groups.ts';
import type { Notice } from './model.ts';
import type { BreakGlass, Policy } from './model.ts';
import { checkRules, type Progress } from './rules.ts';

export type { Progress };

export type Decision = {
  readonly image: PinnedImage;
  readonly checks: readonly Check[];
  readonly notices: readonly Notice[];
  /** Admitted, and not through a dry run, warn mode, break-glass or a webhook that failed open. */
  readonly isAdmittedWithoutWaivers: boolean;
  /** The longest pause that any source asked for. */
  readonly retryAfterMs: number;
} & (
  | { readonly verdict: 'admitted'; readonly admission: Admission }
  | { readonly verdict: 'denied' | 'undecided'; readonly admission?: undefined }
);

export interface Question extends Pick<Context, 'admissionReview'> {
  readonly policy: Policy;
  readonly image: PinnedImage;
  readonly evidence: Evidence;
  readonly now: Date;
  readonly progress?: Progress;
}

/** Never rejects: whatever goes wrong leaves its check undecided. */
export async function evaluate(question: Question): Promise<Decision> {
  const { policy, image, now } = question;
  const { breakGlass } = policy;
  const isGlassBroken = breakGlass?.digest === image.digest;
  const checks = isGlassBroken ? [breakGlassCheck(breakGlass, image)] : await checkPolicy(question);
  const verdict = verdictOfAll(checks);
  const isUnverified = verdict === 'admitted' && !isGlassBroken && !checks.some((check) => check.isVerified);
  const all = flatten(checks);
  const notices = [
    ...all.flatMap((check) => check.notices ?? []),
    ...(isUnverified ? [nothingVerified(image)] : []),
    ...(breakGlass && !isGlassBroken ? [breakGlassUnused(breakGlass)] : []),
  ];
  const findings = {
    image,
    checks,
    notices: [...new Map(notices.map((notice) => [notice.message, notice])).values()],
    isAdmittedWithoutWaivers: verdict === 'admitted' && !checks.some((check) => check.isWaived),
    retryAfterMs: Math.max(0, ...all.map((check) => check.retryAfterMs ?? 0)),
  };
  return verdict === 'admitted'
    ? { verdict, ...findings, admission: new Admission(image, now) }
    : { verdict, ...findings };
}

async function checkPolicy(question: Question): Promise<Check[]> {
  const { policy, image, evidence, now, admissionReview, progress = new Map<string, Check>() } = question;
  const { rules, matchRepository, scope, grafeas, pinnedAttestors } = policy;
  if (rules.length === 0) return [{ name: 'policy', ...NOTHING_TO_CHECK }];
  const context: Context = {
    image,
    now,
    matchRepository,
    scope,
    grafeas,
    pinnedAttestors,
    admissionReview,
    evidence: askOnce(evidence),
  };
  const isResumed = progress.size > 0;
  const checks = await checkRules(rules, context, progress);
  if (!isResumed || verdictOfAll(checks) !== 'admitted') return checks;
  // An early signature may have been withdrawn since, so an admission rests only on what was read just now.
  progress.clear();
  return checkRules(rules, context, progress);
}

function breakGlassCheck({ reason }: BreakGlass, image: PinnedImage): Check {
  const message = `BREAK-GLASS: ${pinnedName(image)} is admitted WITHOUT ANY CHECK. Reason: ${quote(reason)}.`;
  return {
    name: 'breakGlass',
    verdict: 'admitted',
    reason: 'break-glass',
    message: 'Break-glass names this digest, so no rule was checked.',
    isWaived: true,
    notices: [{ event: 'policy.break-glass', level: 'error', message }],
  };
}

function breakGlassUnused({ digest }: BreakGlass): Notice {
  const message = `Break-glass is set for another digest, ${digest}, and does nothing here. Remove it when it has served.`;
  return { event: 'policy.break-glass-unused', level: 'warn', message };
}

function nothingVerified(image: PinnedImage): Notice {
  const message =
    `${pinnedName(image)} is admitted with NOTHING VERIFIED: no signature, scan or other evidence stands behind it. ` +
    'Require an attestor, in the policy or under attestors.';
  return { event: 'policy.nothing-verified', level: 'warn', message };
}
