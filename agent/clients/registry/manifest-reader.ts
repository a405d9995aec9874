/**
 * Reads manifests. Docker Hub rations GET and not HEAD, so what was read before is downloaded again only if it changed.
 * A HEAD only ever confirms what a GET said: it has no body to tell a registry's answer from a proxy's.
 */
import { Failure } from '../../base/errors.ts';
import { isDigest, repositoryOf } from '../../base/image-names/reference.ts';
import { REGISTRY } from '../../base/limits.ts';
import type { HttpReply } from '../http.ts';
import { badRegistryReply, saysAbsent, type Repository } from './failures.ts';
import { digestOf, MANIFEST_TYPES, parseManifest, type Manifest } from './manifests.ts';
import { Recent } from './recent.ts';
import { listTags } from './tag-list.ts';
import type { RegistryRequest, RegistryTransport } from './transport.ts';

export interface ManifestQuery {
  readonly repository: Repository;
  /** A tag or a digest. */
  readonly name: string;
  /** The digest that the tag holds things about. */
  readonly subject?: string;
  readonly signal?: AbortSignal;
}

const ABSENT = 'absent';

export class ManifestReader {
  readonly #transport: RegistryTransport;
  readonly #byDigest = new Recent<Manifest>(REGISTRY.keptManifestBytes);
  /** The digest, or ABSENT, that the last GET of a name gave. Under a repository alone, the last digest found in it. */
  readonly #lastSeen = new Recent<string>(REGISTRY.keptNameBytes);

  constructor(transport: RegistryTransport) {
    this.#transport = transport;
  }

  async read(query: ManifestQuery): Promise<Manifest | undefined> {
    const repository = repositoryOf(query.repository);
    const key = `${repository} ${query.name}`;
    const last = this.#lastSeen.get(key);
    if (last !== undefined) {
      const now = await this.#head(query);
      const kept = now === last ? this.#byDigest.get(last) : undefined;
      if (kept) return kept;
      if (now === ABSENT && last === ABSENT && (await this.#showsOther(query))) return undefined;
    }
    const manifest = await this.#download(query);
    const seen = manifest?.digest ?? ABSENT;
    for (const name of manifest ? [key, repository] : [key]) this.#lastSeen.set(name, seen, name.length + seen.length);
    return manifest;
  }

  /** A digest or ABSENT. Undefined leaves the question to a GET. */
  async #head(query: ManifestQuery): Promise<string | undefined> {
    // A 403 is left to the GET too, which finds out whether it takes a new login.
    const isAnswer = ({ status }: HttpReply): boolean => [400, 403, 404].includes(status);
    try {
      const { status, headers } = await this.#transport.ask({
        ...requestFor(query),
        method: 'HEAD',
        retries: 0,
        isAnswer,
      });
      if (status === 404) return ABSENT;
      return status === 200 ? [String(headers['docker-content-digest'])].find(isDigest) : undefined;
    } catch (error) {
      if (error instanceof Failure && error.retryAfterMs === undefined) return undefined;
      throw error;
    }
  }

  /** Whether HEAD finds some other manifest right now, so that its 404 is about the name alone. */
  async #showsOther(query: ManifestQuery): Promise<boolean> {
    for (const name of new Set([query.subject, this.#lastSeen.get(repositoryOf(query.repository))])) {
      if (name !== undefined && (await this.#head({ ...query, name })) === name) return true;
    }
    return false;
  }

  async #download(query: ManifestQuery): Promise<Manifest | undefined> {
    const { repository, name, subject } = query;
    const isAnswer = (reply: HttpReply): boolean =>
      saysAbsent(reply) || (reply.status === 403 && subject !== undefined);
    let reply = await this.#transport.ask({ ...requestFor(query), isAnswer });
    if (reply.status === 403) {
      if (await this.#isShownMissing(query).catch(() => false)) return undefined;
      reply = await this.#transport.ask({ ...requestFor(query), isAnswer: saysAbsent });
    }
    if (reply.status !== 200) return undefined;

    const promised = [name, String(reply.headers['docker-content-digest'])].find(isDigest);
    const digest = digestOf(reply.body, promised);
    if (digest !== (promised ?? digest)) {
      throw badRegistryReply(repository, `the manifest ${name} does not match its digest`);
    }
    const parsed = parseManifest(reply.body);
    if (parsed === undefined) throw badRegistryReply(repository, `the reply for ${name} is not a manifest`);
    const manifest = { digest, ...parsed };
    this.#byDigest.set(digest, manifest, reply.body.length);
    return manifest;
  }

  /**
   * Artifactory may answer 403 for a tag that does not exist, in the words of a real refusal. It is missing only if the
   * whole list of tags lacks it. A list may show only what we may read, so something else must be readable too.
   */
  async #isShownMissing(query: ManifestQuery): Promise<boolean> {
    const tags = await listTags(this.#transport, query.repository, query.signal);
    if (tags.includes(query.name)) return false;
    const isReadable = async (name?: string): Promise<boolean> =>
      name !== undefined && this.read({ ...query, name, subject: undefined }).then(Boolean, () => false);
    // A tag goes into a URL.
    return (await isReadable(query.subject)) || isReadable(tags.find((tag) => /^\w[\w.-]*$/.test(tag)));
  }
}

function requestFor({ repository, name, signal }: ManifestQuery): RegistryRequest {
  const accept = MANIFEST_TYPES.join(', ');
  return { repository, target: `manifests/${name}`, accept, maxBytes: REGISTRY.manifestBytes, signal };
}
