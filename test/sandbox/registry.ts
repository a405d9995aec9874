/**
 * A stand-in OCI registry on a loopback port of its own.
 *
 *   const registry = await startRegistry({ auth: 'token', login: { username: 'u', password: 'p' } });
 *   const digest = registry.putManifest('team/app', { schemaVersion: 2, layers: [] }, 'v1');
 *   const image = `${registry.host}/team/app@${digest}`;
 *   await registry.close();
 */
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  createServer,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type RequestListener,
  type ServerResponse,
} from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { faultReply, Faults } from './faults.ts';
import { jsonReply, type Reply } from './http.ts';

export interface RegistryOptions {
  /** `token` without a `login` hands tokens to anyone, as Docker Hub does for public images. */
  auth?: 'basic' | 'token';
  login?: { username: string; password: string };
  /** False for a registry that knows only the fallback tag. */
  referrersApi?: boolean;
  referrersPerPage?: number;
  /** An OAuth refresh token that the token server takes in place of the login. */
  identityToken?: string;
  /** As Amazon ECR: any login but the current one gets a 403 and no challenge. */
  forbidsOldLogins?: boolean;
  /** As a virtual repository of Artifactory: a tag that does not exist gets a 403. */
  forbidsMissingTags?: boolean;
  tls?: { cert: string; key: string };
}

const OCI_INDEX = 'application/vnd.oci.image.index.v1+json';
const OCI_MANIFEST = 'application/vnd.oci.image.manifest.v1+json';

export function sha256Digest(bytes: string | Uint8Array): string {
  return `sha256:${createHash('sha256').update(bytes).digest('hex')}`;
}

function refuse(status: number, code: string, headers?: Record<string, string>, message = code.toLowerCase()): Reply {
  return { ...jsonReply({ errors: [{ code, message }] }, status), ...(headers && { headers }) };
}

export async function startRegistry(options: RegistryOptions = {}) {
  const { auth, login, referrersApi = true, referrersPerPage = 100 } = options;
  /** Each by its path under /v2/. */
  const served = new Map<string, Reply>();
  const referrers = new Map<string, { digest: string }[]>();
  const tokens = new Map<string, string | null>();
  const faults = new Faults();
  const log: { method: string; path: string; query: Record<string, string>; headers: IncomingHttpHeaders }[] = [];
  const scheme = options.tls ? 'https' : 'http';
  /** Read at each use, so that a test can change the password. */
  const basic = () => login && `Basic ${Buffer.from(`${login.username}:${login.password}`).toString('base64')}`;

  function issueToken(url: URL, authorization: string | undefined, form: URLSearchParams): Reply {
    const isRefresh = form.get('grant_type') === 'refresh_token' && form.has('client_id');
    const isKnown = isRefresh ? form.get('refresh_token') === options.identityToken : authorization === basic();
    if (!isKnown) return refuse(401, 'UNAUTHORIZED');
    const token = randomUUID();
    tokens.set(`Bearer ${token}`, (isRefresh ? form : url.searchParams).get('scope'));
    return jsonReply(isRefresh ? { access_token: token } : { token });
  }

  function challenge(repository: string, authorization = ''): string | undefined {
    if (auth === 'basic' && authorization !== basic()) return 'Basic realm="registry"';
    const scope = `repository:${repository}:pull`;
    if (auth !== 'token' || tokens.get(authorization) === scope) return undefined;
    return `Bearer realm="${scheme}://${host}/token",service="stand-in",scope="${scope}"`;
  }

  function listReferrers(path: string, url: URL): Reply {
    if (!referrersApi) return { status: 404, body: '404 page not found\n' };
    const all = referrers.get(path) ?? [];
    const start = Number(url.searchParams.get('start'));
    const end = start + referrersPerPage;
    const link = end < all.length && { link: `<${url.pathname}?start=${end}>; rel="next"` };
    const body = JSON.stringify({ schemaVersion: 2, mediaType: OCI_INDEX, manifests: all.slice(start, end) });
    return { status: 200, headers: { 'content-type': OCI_INDEX, ...link }, body };
  }

  function answer(url: URL, authorization: string | undefined, body: string): Reply {
    if (url.pathname === '/token') return issueToken(url, authorization, new URLSearchParams(body));
    const path = url.pathname.replace(/^\/v2\//, '');
    const [, repository = '', kind] = /^(.+)\/(manifests|blobs|referrers|tags)\/[^/]+$/.exec(path) ?? [];
    const demand = challenge(repository, authorization);
    if (demand && authorization && options.forbidsOldLogins) return refuse(403, 'DENIED', {}, 'The token has expired.');
    if (demand) return refuse(401, 'UNAUTHORIZED', { 'www-authenticate': demand });
    if (kind === 'referrers') return listReferrers(path, url);
    const isTag = kind === 'manifests' && !path.includes(':');
    if (isTag && !served.has(path) && options.forbidsMissingTags) return refuse(403, 'UNAUTHORIZED');
    return served.get(path) ?? refuse(404, kind === 'blobs' ? 'BLOB_UNKNOWN' : 'MANIFEST_UNKNOWN');
  }

  function respond(request: IncomingMessage, body: string, response: ServerResponse): void {
    const { url: target, method = 'GET', headers } = request;
    const url = new URL(`http://registry${target}`);
    log.push({ method, path: url.pathname, query: Object.fromEntries(url.searchParams), headers });
    const fault = faults.take(method, url.pathname);
    if (fault?.connection === 'hang') return;
    if (fault?.connection) return void response.destroy();
    const reply = (fault && faultReply(fault, 'registry')) ?? answer(url, headers.authorization, body);
    response.writeHead(reply.status, reply.headers).end(reply.body);
  }
  const serve: RequestListener = (request, response) =>
    void readText(request).then(
      (body) => respond(request, body, response),
      () => response.destroy(),
    );
  const server = options.tls ? createTlsServer(options.tls, serve) : createServer(serve);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    host,
    ...faults.controls,
    /** Returns the blob's digest. */
    putBlob(repository: string, content: string | Buffer): string {
      const digest = sha256Digest(content);
      served.set(`${repository}/blobs/${digest}`, { status: 200, body: content });
      return digest;
    },
    /** Returns the manifest's digest. One with a `subject` becomes its referrer. Bytes are served as they are. */
    putManifest(repository: string, manifest: object | Buffer, tag?: string): string {
      const body = Buffer.isBuffer(manifest) ? manifest : Buffer.from(JSON.stringify(manifest));
      const digest = sha256Digest(body);
      const { mediaType = OCI_MANIFEST, subject, artifactType, config, annotations } = JSON.parse(body.toString());
      const reply = { status: 200, headers: { 'content-type': mediaType, 'docker-content-digest': digest }, body };
      for (const name of [digest, tag ?? digest]) served.set(`${repository}/manifests/${name}`, reply);
      if (subject) {
        const path = `${repository}/referrers/${subject.digest}`;
        const type = artifactType ?? config?.mediaType;
        const entry = { mediaType, digest, size: body.length, artifactType: type, annotations };
        referrers.set(path, [...(referrers.get(path) ?? []), entry]);
      }
      return digest;
    },
    /** Serves JSON at a path under /v2/, such as `team/app/tags/list`. */
    putJson: (path: string, document: unknown) => void served.set(path, jsonReply(document)),
    /** Takes away a path under /v2/, such as `team/app/manifests/v1`. */
    remove: (path: string) => void served.delete(path),
    expireTokens: () => tokens.clear(),
    /** The requests so far whose path contains `text`, oldest first. */
    requests: (text: string = '') => log.filter(({ path }) => path.includes(text)),
    async close(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

export type Registry = Awaited<ReturnType<typeof startRegistry>>;
