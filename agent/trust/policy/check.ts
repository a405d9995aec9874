/** The result of one rule, and how results combine. */
import { toFailure } from '../../base/errors.ts';
import type { Listing, Problem } from '../../base/listing.ts';
import type { Reason } from '../../base/reasons.ts';
import type { Expectation } from '../signature/claim.ts';
import type { AdmissionReview, Evidence } from './evidence.ts';
import type { Notice, Policy } from './model.ts';

export type Verdict = 'admitted' | 'denied' | 'undecided';

export interface Outcome {
  readonly verdict: Verdict;
  readonly reason: Reason;
  readonly message: string;
  /** What would make it pass. */
  readonly remedy?: string;
  readonly retryAfterMs?: number;
  readonly notices?: readonly Notice[];
  /** It passed on evidence about the image, and not just on its name or by decree. */
  readonly isVerified?: boolean;
  /** It would not have passed, but for a dry run, break-glass or a webhook that fails open. */
  readonly isWaived?: boolean;
  /** It judged the release's containers and their settings, so another release of the image may fare otherwise. */
  readonly isAboutPod?: boolean;
  /** The results that this one was combined from. */
  readonly checks?: readonly Check[];
}

export interface Check extends Outcome {
  readonly name: string;
}

export interface Context extends Expectation, Pick<Policy, 'scope' | 'grafeas' | 'pinnedAttestors'> {
  readonly evidence: Evidence;
  /** Absent for an image that is to run outside any release. */
  readonly admissionReview?: () => Promise<AdmissionReview>;
}

export function undecided({ reason, message, remedy, retryAfterMs }: Problem): Outcome {
  return { verdict: 'undecided', reason, message, remedy, retryAfterMs };
}

export function withNotices<Result extends Outcome>(outcome: Result, notices: readonly Notice[] = []): Result {
  return notices.length === 0 ? outcome : { ...outcome, notices: [...(outcome.notices ?? []), ...notices] };
}

/** One list from several sources. A source that fails makes it incomplete, and hides nothing of the others. */
export async function gather<Item>(sources: readonly Promise<Listing<Item>>[]): Promise<Listing<Item>> {
  const listings = await Promise.all(
    sources.map((source) => source.catch((error: unknown) => ({ items: [], incomplete: toFailure(error) }))),
  );
  return {
    items: listings.flatMap(({ items }) => items),
    incomplete: listings.find(({ incomplete }) => incomplete)?.incomplete,
  };
}

/** A check that was read in full and falls short settles it: nothing that could not be read would change that. */
export function verdictOfAll(checks: readonly Pick<Outcome, 'verdict'>[]): Verdict {
  if (checks.some((check) => check.verdict === 'denied')) return 'denied';
  return checks.every((check) => check.verdict === 'admitted') ? 'admitted' : 'undecided';
}

/** Every check of a tree, parents first. */
export function flatten(checks: readonly Check[]): Check[] {
  return checks.flatMap((check) => [check, ...flatten(check.checks ?? [])]);
}

/** The innermost checks that stand in the way of an admission. */
export function obstacles(checks: readonly Check[]): Check[] {
  return checks
    .filter((check) => check.verdict !== 'admitted')
    .flatMap((check) => {
      const inner = obstacles(check.checks ?? []);
      return inner.length > 0 ? inner : [check];
    });
}
