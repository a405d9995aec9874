/** Chooses policies by the image's name. All that match must pass, and an image that none matches is denied. */
import { matchesGlob } from '../../../base/image-names/globs.ts';
import { formatReference } from '../../../base/image-names/reference.ts';
import { listSome, quote } from '../../../base/text.ts';
import { withNotices, type Check, type Context, type Outcome } from '../check.ts';
import { allOf } from '../groups.ts';
import type { Notice } from '../model.ts';
import type { ByImageRule, Rule } from '../model.ts';

export async function checkByImage(
  { policies }: ByImageRule,
  { image }: Context,
  check: (rules: readonly Rule[]) => Promise<Check[]>,
): Promise<Outcome> {
  const matching = policies.filter(({ globs }) => globs.some((glob) => matchesGlob(glob, image)));
  if (matching.length === 0) {
    const globs = listSome(policies.flatMap((policy) => policy.globs.map((glob) => quote(glob))));
    return {
      verdict: 'denied',
      reason: 'no-matching-policy',
      message: `No policy covers ${formatReference(image)}. The globs are ${globs}.`,
      remedy: 'Add a glob for it. A glob must match the digest too, as in "REPOSITORY@*" or "REGISTRY/**".',
    };
  }
  const untagged = { ...image, tag: undefined };
  const byTagAlone = matching.filter(({ globs }) => !globs.some((glob) => matchesGlob(glob, untagged)));
  const notices = byTagAlone.map(({ rule }) => tagUnverified(rule));
  return withNotices(allOf(await check(matching.map(({ rule }) => rule))), notices);
}

function tagUnverified({ name }: Rule): Notice {
  const message =
    `${name} matched on a tag, and any tag can be written before any digest, or left out. ` +
    'End its glob with "@*" to cover the repository.';
  return { event: 'policy.tag-unverified', level: 'warn', message };
}
