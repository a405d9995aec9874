/** The platform policy's patterns for where an image is kept and where its source came from. */
import { fits, refusePattern, splitWildcard } from './patterns.ts';
import type { Reference } from './reference.ts';

const HOST = /^[\w-]+(?:\.[\w-]+)+(?::\d+)?$/;
/** The wildcard stands for the start of a subdomain, so a whole domain must follow it. */
const WILD_HOST = /^\*[\w-]*(?:\.[\w-]+){2,}(?::\d+)?$/;

function splitDirectoryPattern(text: string): [host: string, path: string] {
  const slash = text.indexOf('/');
  return slash < 0 ? [text, ''] : [text.slice(0, slash), text.slice(slash).replace(/\/$/, '')];
}

/** `trustedDirPatterns[]`. Throws InvalidInput. */
export function checkDirectoryPattern(text: string): void {
  const [host, path] = splitDirectoryPattern(text);
  if (!HOST.test(host) && !WILD_HOST.test(host)) {
    refusePattern(text, 'it must start with a registry, such as gcr.io, *.gcr.io or *-docker.pkg.dev');
  }
  if (/[:@]/.test(path)) refusePattern(text, 'it names a directory, so it takes no scheme, tag or digest');
  if (path !== '') splitWildcard(path, text);
}

/** The directory that an image is directly in. */
export function directoryOf({ registry, path }: Reference): string {
  return [registry, ...path.split('/').slice(0, -1)].join('/');
}

export function isInDirectory(pattern: string, image: Reference): boolean {
  const [host, path] = splitDirectoryPattern(pattern);
  const isHost = host.startsWith('*') ? image.registry.endsWith(host.slice(1)) : image.registry === host;
  const directory = directoryOf(image).slice(image.registry.length);
  if (!isHost || path === '') return isHost && directory === '';
  const [stem, wildcard] = splitWildcard(path);
  // With the slash, "p/**" covers p itself too.
  return fits(wildcard === '**' ? `${directory}/` : directory, stem, wildcard);
}

/** `trustedSourceRepoPatterns[]`. Throws InvalidInput. */
export function checkSourcePattern(text: string): void {
  const [stem, wildcard] = splitWildcard(text);
  if (wildcard !== '' && !/^[^/].*\/$/.test(stem)) refusePattern(text, 'a wildcard must come right after a "/"');
}

/** `source` is a repository's URL without its scheme. */
export function isFromSource(pattern: string, source: string): boolean {
  // git would follow trusted/../other out of the trusted place.
  if (/\/(?:\.|%2e){2}(?:\/|$)/i.test(source)) return false;
  return fits(source, ...splitWildcard(pattern));
}
