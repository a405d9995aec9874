/** Looks at the image's name alone, so a pass proves nothing about who pushed it. */
import { directoryOf, isInDirectory } from '../../../base/image-names/places.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { Context, Outcome } from '../check.ts';
import type { TrustedDirectoryRule } from '../model.ts';

export function checkTrustedDirectory({ patterns }: TrustedDirectoryRule, { image }: Context): Outcome {
  const place = `The image is in ${directoryOf(image)}`;
  const match = patterns.find((pattern) => isInDirectory(pattern, image));
  if (match !== undefined) {
    return { verdict: 'admitted', reason: 'trusted-directory', message: `${place}, which fits ${quote(match)}.` };
  }
  return {
    verdict: 'denied',
    reason: 'untrusted-directory',
    message: `${place}, which fits none of ${listSome(patterns.map((pattern) => quote(pattern)))}.`,
    remedy: 'Copy the image to a trusted directory, or add its directory to trustedDirPatterns.',
  };
}
