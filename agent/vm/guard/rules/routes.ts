/** What a request to dockerd would do. A route that is not listed here is refused. */
import { quote } from '../../../base/text.ts';
import { GuardRefusal } from './refusal.ts';

export interface DockerRequest {
  readonly method: string;
  /** As the client sent it: still encoded, and with its query. */
  readonly uri: string;
  readonly contentLength: string | undefined;
  /** Empty also when there is a body that dockerd does not show. */
  readonly body: Buffer;
}

export type Intent =
  | { readonly kind: 'harmless' | 'plumbing' | 'create' | 'update' | 'probe' }
  | { readonly kind: 'pull'; readonly image: string }
  | { readonly kind: 'run' | 'rename'; readonly container: string };

/** No container can have this name. The guard refuses to look it up, which shows that dockerd is asking the guard. */
export const PROBE_NAME = '.bootgate-guard';

const ROUTES: readonly (readonly [RegExp, Intent['kind']])[] = [
  [/^(?:GET|HEAD) \//, 'harmless'],
  [/^DELETE \/(?:containers|images|volumes|networks)\/.+$/, 'harmless'],
  [/^POST \/containers\/[^/]+\/(?:stop|kill|pause|wait|attach|resize)$/, 'harmless'],
  [/^POST \/(?:containers|images|volumes|networks|build)\/prune$/, 'harmless'],
  [/^POST \/auth$/, 'harmless'],
  [/^POST \/(?:volumes\/create|networks\/create|networks\/[^/]+\/(?:connect|disconnect))$/, 'plumbing'],
  [/^POST \/images\/create$/, 'pull'],
  [/^POST \/containers\/create$/, 'create'],
  [/^POST \/containers\/[^/]+\/update$/, 'update'],
  [/^POST \/containers\/[^/]+\/(?:start|restart|unpause)$/, 'run'],
  // A rename could put another container under a name between the check of a start and the start itself.
  [/^POST \/containers\/[^/]+\/rename$/, 'rename'],
];

/** Throws a GuardRefusal for whatever has no harmless or checkable meaning. */
export function classify(request: DockerRequest): Intent {
  const { version, path, query } = splitUri(request.uri);
  const route = `${request.method} ${path}`;
  if (route === `GET /containers/${PROBE_NAME}/json`) return { kind: 'probe' };
  const kind = ROUTES.find(([pattern]) => pattern.test(route))?.[1];
  if (kind === undefined) {
    throw new GuardRefusal(
      'guard-route',
      `${quote(route)} is refused: only an admitted image may bring code to this VM. ` +
        'Build and sign an image elsewhere, then run it by digest.',
    );
  }
  if (kind === 'pull') return { kind, image: pulledImage(request, query) };
  if (kind !== 'run' && kind !== 'rename') return { kind };
  if (path.endsWith('/start')) refuseAlteredStart(version, query);
  return { kind, container: path.split('/')[2] ?? '' };
}

/** As dockerd's router does: the query off, one round of decoding, then any version prefix off. */
function splitUri(uri: string): { version: string | undefined; path: string; query: string } {
  const [encoded = '', ...rest] = uri.split('?');
  try {
    const [, version, path = ''] = /^(?:\/v([\d.]+)(?=\/))?(.*)$/s.exec(decodeURIComponent(encoded)) ?? [];
    return { version, path, query: rest.join('?') };
  } catch {
    throw new GuardRefusal('guard-unreadable', `The path ${quote(encoded)} is not validly encoded.`);
  }
}

function refuseAlteredStart(version: string | undefined, query: string): void {
  if (version !== undefined && !(Number(/^1\.(\d{1,3})$/.exec(version)?.[1]) >= 24)) {
    throw new GuardRefusal(
      'guard-unreadable',
      "Before API 1.24, a start can replace the container's settings unseen. Use a later API version.",
    );
  }
  if (parametersOf(query).some(([name, value]) => name.startsWith('checkpoint') && value !== ''))
    throw new GuardRefusal('guard-route', 'A checkpoint holds code that no image vouches for. Start without it.');
}

function pulledImage({ body, contentLength }: DockerRequest, query: string): string {
  const parameters = new Map(parametersOf(query));
  const [name, tag] = [parameters.get('fromImage'), parameters.get('tag')];
  if (!name || parameters.get('fromSrc'))
    throw new GuardRefusal('guard-route', 'An import is refused. Push and sign the image, then run it by digest.');
  // A form in the body would outrank the query. dockerd shows only JSON, and no length for a chunked body.
  if (body.length === 0 && contentLength !== '0')
    throw new GuardRefusal('guard-unreadable', 'This pull may have a body that is not shown. Send Content-Length: 0.');
  if (!tag) return name;
  return `${name}${tag.includes(':') ? '@' : ':'}${tag}`;
}

/** Go's releases differ on what a semicolon means. */
function parametersOf(query: string): [string, string][] {
  const parameters = [...new URLSearchParams(`&${query}`)];
  if (query.includes(';') || new Map(parameters).size < parameters.length)
    throw new GuardRefusal('guard-unreadable', 'The query repeats a parameter, or holds a semicolon.');
  return parameters;
}
