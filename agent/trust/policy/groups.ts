/** How the results of a group's rules become the group's. */
import { verdictOfAll, type Check, type Outcome } from './check.ts';

export const NOTHING_TO_CHECK: Outcome = {
  verdict: 'denied',
  reason: 'nothing-to-check',
  message: 'No attestor and no policy is configured, so nothing can be admitted.',
};

export function allOf(checks: readonly Check[]): Outcome {
  if (checks.length === 0) return NOTHING_TO_CHECK;
  const verdict = verdictOfAll(checks);
  const passed = checks.filter((check) => check.verdict === 'admitted');
  const message = `${passed.length} of ${checks.length} passed, and all must.`;
  const obstacle = checks.find((check) => check.verdict === verdict && verdict !== 'admitted');
  if (obstacle) return { verdict, reason: obstacle.reason, message, checks };
  const isVerified = checks.some((check) => check.isVerified);
  const isWaived = checks.some((check) => check.isWaived);
  return { verdict, reason: 'all-passed', message, checks, isVerified, isWaived };
}

/** A denial needs every alternative to have been read in full. */
export function anyOf(checks: readonly Check[]): Outcome {
  const passed = checks.filter((check) => check.verdict === 'admitted');
  const message = `${passed.length} of ${checks.length} passed, and one must.`;
  if (passed.length > 0) {
    const isVerified = passed.some((check) => check.isVerified);
    const isWaived = passed.every((check) => check.isWaived);
    return { verdict: 'admitted', reason: 'one-passed', message, checks, isVerified, isWaived };
  }
  const obstacle = checks.find((check) => check.verdict === 'undecided') ?? checks[0];
  return obstacle ? { verdict: obstacle.verdict, reason: obstacle.reason, message, checks } : NOTHING_TO_CHECK;
}
