/** The two ways in which a rule lets an image past without being met. */
import { matchesName, type NamePattern } from '../../base/image-names/patterns.ts';
import type { PinnedImage } from '../../base/image-names/reference.ts';
import { listSome, quote } from '../../base/text.ts';
import { obstacles, withNotices, type Check, type Outcome } from './check.ts';
import type { Notice } from './model.ts';

export function exemption(patterns: readonly NamePattern[], image: PinnedImage): Outcome | undefined {
  const withoutTag = patterns.find((pattern) => matchesName(pattern, { ...image, tag: undefined }));
  const pattern = withoutTag ?? patterns.find((candidate) => matchesName(candidate, image));
  if (pattern === undefined) return undefined;
  const message = `The pattern ${quote(pattern.text)} exempts this image.`;
  const isByTagAlone = withoutTag === undefined && !pattern.stem.includes('@');
  return withNotices({ verdict: 'admitted', reason: 'exempt', message }, isByTagAlone ? [tagUnverified(pattern)] : []);
}

function tagUnverified({ text }: NamePattern): Notice {
  const message =
    `The pattern ${quote(text)} matched on a tag, and any tag can be written before any digest. ` +
    'It exempts the whole repository in effect. Name a digest in it instead.';
  return { event: 'policy.tag-unverified', level: 'warn', message };
}

/** Admits whatever was found. An outage changes nothing here: a denial would be admitted too. */
export function asWarning(check: Check): Check {
  const notice = (ending: string): Notice => ({
    event: 'policy.dry-run',
    level: 'warn',
    message: `${check.name} is NOT ENFORCED (dry run or warn mode). ${ending}`,
  });
  if (check.verdict === 'admitted') return withNotices(check, [notice('This image passes it anyway.')]);
  const causes = listSome(obstacles([check]).map(({ name, reason }) => `${name} (${reason})`));
  // A group keeps its place in the tree. A single check moves one level down, so that its finding still shows.
  const { checks = [check], notices = [] } = check;
  return {
    name: check.name,
    verdict: 'admitted',
    reason: 'dry-run',
    message: `Not enforced. If it were, the image would be ${check.verdict}.`,
    isWaived: true,
    notices: [...notices, notice(`It would hold this image back: ${causes}.`)],
    checks,
  };
}
