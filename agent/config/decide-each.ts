/** One decision for each image of a set of containers, and what they come to together. */
import { containersOf, mainContainer, type ContainerSet } from './containers.ts';
import { verdictOfAll, type Check } from '../trust/policy/check.ts';
import type { Decision } from '../trust/policy/evaluate.ts';
import type { AdmissionReview } from '../trust/policy/evidence.ts';
import type { Policy } from '../trust/policy/model.ts';

export type Findings = Pick<Decision, 'verdict' | 'checks' | 'notices' | 'retryAfterMs'>;
export type Named<Value> = Value & { readonly name: string };

/** Side by side, and once for an image that two containers share. */
export function decideEach<Result extends object>(
  set: ContainerSet,
  decideOn: (image: string) => Promise<Result>,
): Promise<Named<Result>[]> {
  const asked = new Map<string, Promise<Result>>();
  return Promise.all(
    containersOf(set).map(async ({ name, image }) => {
      const result = asked.get(image) ?? decideOn(image);
      asked.set(image, result);
      return { ...(await result), name };
    }),
  );
}

export function findMain<Item extends { readonly name: string }>(set: ContainerSet, items: readonly Item[]): Item {
  const { name } = mainContainer(set);
  const found = items.find((item) => item.name === name);
  if (found === undefined) throw new Error('the main container is missing');
  return found;
}

/** The Pod is made only if a check asks for it. `pinned` gives the set with a digest for each image. */
export function admissionReviewOf(policy: Policy, pinned: () => Promise<ContainerSet>): () => Promise<AdmissionReview> {
  return async () => (await import('./pod.ts')).toAdmissionReview(await pinned(), policy);
}

/** The worst verdict counts. */
export function combine(all: readonly Named<Findings>[]): Findings {
  const notices = all.flatMap((each) => each.notices);
  return {
    verdict: verdictOfAll(all),
    checks: namedChecks(all),
    notices: [...new Map(notices.map((notice) => [notice.message, notice])).values()],
    retryAfterMs: Math.max(0, ...all.map(({ retryAfterMs }) => retryAfterMs)),
  };
}

/** Among several containers, each check says whose it is. */
export function namedChecks(all: readonly Named<Pick<Findings, 'checks'>>[]): Check[] {
  const rename = (check: Check, container: string): Check => ({
    ...check,
    name: `${container}: ${check.name}`,
    checks: check.checks?.map((inner) => rename(inner, container)),
  });
  return all.flatMap(({ name, checks }) => (all.length > 1 ? checks.map((check) => rename(check, name)) : checks));
}
