/** A decision as it would be if every rule were enforced. It can only turn an admission into something less. */
import { verdictOfAll, type Check } from '../../trust/policy/check.ts';
import type { Decision } from '../../trust/policy/evaluate.ts';
import { allOf, anyOf } from '../../trust/policy/groups.ts';

export type Findings = Pick<Decision, 'verdict' | 'checks' | 'notices' | 'retryAfterMs'>;

export function onMerits(decision: Decision): Findings {
  if (decision.onMerits) return decision;
  const checks = decision.checks.map(withoutWaivers);
  const verdict = verdictOfAll(checks);
  // That warning speaks of an admission.
  const notices = decision.notices.filter(({ event }) => event !== 'policy.nothing-verified');
  return { ...decision, checks, notices, verdict: verdict === 'admitted' ? 'denied' : verdict };
}

function withoutWaivers(check: Check): Check {
  const { name, message, reason, isWaived } = check;
  if (check.checks === undefined) {
    if (!isWaived) return check;
    const verdict = reason === 'failed-open' ? 'undecided' : 'denied';
    return { name, verdict, reason, message: `${message} That does not count for signing.` };
  }
  const checks = check.checks.map(withoutWaivers);
  if (!isWaived) return { ...check, checks };
  if (reason !== 'dry-run') return { name, ...(reason === 'one-passed' ? anyOf(checks) : allOf(checks)) };
  // Whether all of these were needed or just one is no longer known, so a denial needs each to have been read.
  const unmet = anyOf(checks.filter(({ verdict }) => verdict !== 'admitted'));
  return { name, ...unmet, checks, message: 'It is not met. That it is not enforced does not count for signing.' };
}
