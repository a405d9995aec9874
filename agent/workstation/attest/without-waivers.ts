/** A decision as it would be if every rule were enforced. It can only turn an admission into something less. */
import type { Findings } from '../../connect/decide.ts';
import { verdictOfAll, type Check } from '../../trust/policy/check.ts';
import type { Decision } from '../../trust/policy/evaluate.ts';
import { allOf, anyOf } from '../../trust/policy/groups.ts';

export function withoutWaivers(decision: Decision): Findings {
  if (decision.isAdmittedWithoutWaivers) return decision;
  const checks = decision.checks.map(checkWithoutWaivers);
  const verdict = verdictOfAll(checks);
  // That warning speaks of an admission.
  const notices = decision.notices.filter(({ event }) => event !== 'policy.nothing-verified');
  return { ...decision, checks, notices, verdict: verdict === 'admitted' ? 'denied' : verdict };
}

function checkWithoutWaivers(check: Check): Check {
  const { name, message, reason, isWaived } = check;
  if (check.checks === undefined) {
    if (!isWaived) return check;
    const verdict = reason === 'failed-open' ? 'undecided' : 'denied';
    return { name, verdict, reason, message: `${message} That does not count for signing.` };
  }
  const checks = check.checks.map(checkWithoutWaivers);
  if (!isWaived) return { ...check, checks };
  if (reason !== 'dry-run') return { name, ...(reason === 'one-passed' ? anyOf(checks) : allOf(checks)) };
  // Whether all of these were needed or just one is no longer known, so a denial needs each to have been read.
  const unmet = anyOf(checks.filter(({ verdict }) => verdict !== 'admitted'));
  return { name, ...unmet, checks, message: 'It is not met. That it is not enforced does not count for signing.' };
}
