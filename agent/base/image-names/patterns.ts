/** Patterns that exempt images by name. The classic and the platform policy each have a grammar of their own. */
import { InvalidInput } from '../errors.ts';
import { INPUT } from '../limits.ts';
import { quote } from '../text.ts';
import { isDigest, repositoryOf, type Reference } from './reference.ts';

export interface NamePattern {
  /** As it was written. */
  readonly text: string;
  /** What comes before the wildcard, with Docker's defaults filled in. */
  readonly stem: string;
  readonly wildcard: Wildcard;
}

/** `*` stops at a slash, and `**` does not. */
export type Wildcard = '' | '*' | '**';

export function refusePattern(text: string, why: string): never {
  throw new InvalidInput(`${quote(text)} is not a valid pattern: ${why}.`);
}

/** Cuts a final wildcard off, and refuses any other. */
export function splitWildcard(pattern: string, text: string = pattern): [string, Wildcard] {
  const wildcard = (['**', '*'] as const).find((ending) => pattern.endsWith(ending)) ?? '';
  const stem = pattern.slice(0, pattern.length - wildcard.length);
  if (stem.length > INPUT.referenceLength) refusePattern(text, 'it is longer than any image name');
  if (stem === '') refusePattern(text, 'it names nothing. Start it with a host');
  if (stem.includes('*')) refusePattern(text, 'a wildcard may only end it');
  if (/\s|:\/\//.test(stem)) refusePattern(text, 'it may hold no space and no scheme such as https://');
  return [stem, wildcard];
}

export function fits(name: string, stem: string, wildcard: Wildcard): boolean {
  if (wildcard === '') return name === stem;
  return name.startsWith(stem) && (wildcard === '**' || !name.includes('/', stem.length));
}

/** `admissionWhitelistPatterns[].namePattern`. */
export function parseClassicPattern(text: string): NamePattern {
  const [stem, wildcard] = splitWildcard(text);
  if (wildcard !== '' && !/[/:]/.test(stem)) refusePattern(text, 'a wildcard must come after "REGISTRY/"');
  return { text, stem: withDockerDefaults(stem, wildcard), wildcard };
}

/** `imageAllowlist.allowPattern[]`. */
export function parsePlatformPattern(text: string): NamePattern {
  const pattern = parseClassicPattern(text);
  const { stem, wildcard } = pattern;
  if (wildcard === '**' && !stem.endsWith('/')) refusePattern(text, '"**" must come right after a "/"');
  if (stem.endsWith(':')) refusePattern(text, 'for any tag, write the name alone');
  if (stem.includes('@') && !isDigest(text.slice(text.indexOf('@') + 1))) {
    refusePattern(text, 'a digest must be written in full');
  }
  return pattern;
}

/**
 * The pattern is lengthened, never the image shortened: docker.io/gcr.io/x without its registry would pass for
 * one of Google's.
 */
function withDockerDefaults(stem: string, wildcard: Wildcard): string {
  const [, registry = 'docker.io', path = stem] = /^(localhost|[^/]*[.:A-Z][^/]*)\/(.*)$/.exec(stem) ?? [];
  if (!['docker.io', 'index.docker.io'].includes(registry)) return stem;
  const isOfficial = !path.includes('/') && wildcard !== '**';
  return `docker.io/${isOfficial ? 'library/' : ''}${path}`;
}

/** A pattern may leave out the tag, the digest or both. No tag is implied for an image that has none. */
export function matchesName({ stem, wildcard }: NamePattern, image: Reference): boolean {
  const repository = repositoryOf(image);
  const tags = image.tag === undefined ? [''] : ['', `:${image.tag}`];
  const digests = image.digest === undefined ? [''] : ['', `@${image.digest}`];
  return tags.some((tag) => digests.some((digest) => fits(repository + tag + digest, stem, wildcard)));
}
