/** The door to policy/: a policy, an image, evidence and the time in, a decision out. */
import { toFailure } from '../errors.ts';
import type { PinnedImage } from '../image/reference.ts';
import { canonicalJson } from '../json.ts';
import { Admission } from './admission.ts';
import { flatten, undecided, verdictOfAll, type Check, type Context, type Notice, type Outcome } from './check.ts';
import { checkAttestor } from './checks/attestor.ts';
import { askOnce, type Evidence } from './evidence.ts';
import type { Policy, Rule } from './model.ts';

export type Decision = {
  readonly image: PinnedImage;
  readonly checks: readonly Check[];
  readonly notices: readonly Notice[];
  /** The longest pause that any source asked for. */
  readonly retryAfterMs: number;
} & (
  | { readonly verdict: 'admitted'; readonly admission: Admission }
  | { readonly verdict: 'denied' | 'undecided'; readonly admission?: undefined }
);

/** The rules that passed earlier in one wait. It saves asking about them again, and never decides anything. */
export type Progress = Map<string, Check>;

export interface Question {
  readonly policy: Policy;
  readonly image: PinnedImage;
  readonly evidence: Evidence;
  readonly now: Date;
  readonly progress?: Progress;
}

const NOTHING_TO_CHECK: Check = {
  name: 'policy',
  verdict: 'denied',
  reason: 'nothing-to-check',
  message: 'No attestor and no policy is configured, so nothing can be admitted.',
};

/** Never rejects: whatever goes wrong leaves its check undecided. */
export async function evaluate({ policy, image, evidence, now, progress = new Map() }: Question): Promise<Decision> {
  const context: Context = { image, now, matchRepository: policy.matchRepository, evidence: askOnce(evidence) };
  const isResumed = progress.size > 0;
  let checks = await checkAll(policy.rules, context, progress);
  if (isResumed && verdictOfAll(checks) === 'admitted') {
    // An early signature may have been withdrawn since, so an admission rests only on what was read just now.
    progress.clear();
    checks = await checkAll(policy.rules, context, progress);
  }
  return toDecision(checks.length > 0 ? checks : [NOTHING_TO_CHECK], context);
}

function checkAll(rules: readonly Rule[], context: Context, progress: Progress): Promise<Check[]> {
  return Promise.all(
    rules.map(async (rule) => {
      const key = canonicalJson(rule);
      const check = progress.get(key) ?? (await checkRule(rule, context));
      if (check.verdict === 'admitted') progress.set(key, check);
      return check;
    }),
  );
}

async function checkRule(rule: Rule, context: Context): Promise<Check> {
  const name = typeof rule.attestor === 'string' ? rule.attestor : rule.attestor.name;
  const outcome = await checkAttestor(rule, context).catch((error: unknown): Outcome => undecided(toFailure(error)));
  return { name, ...outcome };
}

function toDecision(checks: readonly Check[], { image, now }: Context): Decision {
  const all = flatten(checks);
  const findings = {
    image,
    checks,
    notices: all.flatMap((check) => check.notices ?? []),
    retryAfterMs: Math.max(0, ...all.map((check) => check.retryAfterMs ?? 0)),
  };
  const verdict = verdictOfAll(checks);
  return verdict === 'admitted'
    ? { verdict, ...findings, admission: new Admission(image, now) }
    : { verdict, ...findings };
}
