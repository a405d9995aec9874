/** The globs of a ClusterImagePolicy. Unlike Binary Authorization's patterns, they match the tag and digest too. */
import { InvalidInput } from '../errors.ts';
import { compileRegex } from '../input/regex.ts';
import { quote } from '../text.ts';
import { repositoryOf, type Reference } from './reference.ts';

/** These two look as if they matched everything, and mean Docker Hub alone. */
const SHORTHANDS: ReadonlyMap<string, string> = new Map([
  ['*', 'index.docker.io/library/*'],
  ['*/*', 'index.docker.io/*/*'],
]);

/** `*` stops at a slash and `**` does not. Throws InvalidInput. */
export function compileGlob(glob: string): { test(name: string): boolean } {
  if (!/^[\w:/*.@-]+$/.test(glob)) {
    throw new InvalidInput(`${quote(glob)} is not a glob: it may hold only letters, digits, "*" and "_-.:/@".`);
  }
  const toRegex = (token: string): string => (token === '.' ? '\\.' : token === '*' ? '[^/]*' : '.*');
  return compileRegex(`^${(SHORTHANDS.get(glob) ?? glob).replace(/\*\*|[*.]/g, toRegex)}$`);
}

export function matchesGlob(glob: string, image: Reference): boolean {
  const compiled = compileGlob(glob);
  const digest = image.digest === undefined ? '' : `@${image.digest}`;
  const written = (image.tag === undefined ? '' : `:${image.tag}`) + digest;
  const normalised = digest || `:${image.tag ?? 'latest'}`;
  return spellings(image).some((name) => compiled.test(name + normalised) || compiled.test(name + written));
}

/** Every way to write the repository, so that the spelling in a configuration never chooses the policy. */
function spellings(image: Reference): string[] {
  if (image.registry !== 'docker.io') return [repositoryOf(image)];
  const paths = [image.path, image.path.replace(/^library\/(?=[^/]+$)/, '')];
  // Without its registry, docker.io/gcr.io/x would pass for one of Google's.
  const short = paths.filter((path) => !/^(?:localhost|[^/]*\.[^/]*)\//.test(path));
  return [...paths.flatMap((path) => [`index.docker.io/${path}`, `docker.io/${path}`]), ...short];
}
