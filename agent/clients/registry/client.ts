/** The door to registry/: reads OCI registries. Every manifest and blob is checked against its digest. */
import { Failure } from '../../base/errors.ts';
import { isDigest } from '../../base/image-names/reference.ts';
import { tryParseJson } from '../../base/json.ts';
import { REGISTRY } from '../../base/limits.ts';
import { toProblem, type Listing } from '../../base/listing.ts';
import type { HttpReply } from '../http.ts';
import { nextAddress, registryRoot } from './addresses.ts';
import { badRegistryReply, saysAbsent, type Repository } from './failures.ts';
import { digestOf, MANIFEST_TYPES, OCI_INDEX, parseManifest, type Descriptor, type Manifest } from './manifests.ts';
import { RegistryTransport, type RegistrySettings } from './transport.ts';

/** How registries say that they have no referrers API. The specification names only 404. */
const NO_REFERRERS_API = [400, 404, 405, 406, 501];

/** Every method throws a Failure when it cannot answer. A parsed image reference serves as a `Repository`. */
export class RegistryClient {
  readonly #transport: RegistryTransport;

  constructor(settings: RegistrySettings) {
    this.#transport = new RegistryTransport(settings);
  }

  /** Undefined when the registry says that it has no such manifest. */
  async manifest(repository: Repository, tagOrDigest: string, signal?: AbortSignal): Promise<Manifest | undefined> {
    const reply = await this.#transport.get({
      repository,
      url: urlOf(repository, `manifests/${tagOrDigest}`),
      accept: MANIFEST_TYPES.join(', '),
      maxBytes: REGISTRY.manifestBytes,
      signal,
      isAnswer: saysAbsent,
    });
    if (reply.status !== 200) return undefined;
    const promised = [tagOrDigest, String(reply.headers['docker-content-digest'])].find(isDigest);
    const digest = digestOf(reply.body, promised);
    if (digest !== (promised ?? digest)) {
      throw badRegistryReply(repository, `the manifest ${tagOrDigest} does not match its digest`);
    }
    const manifest = parseManifest(reply.body);
    if (manifest === undefined) throw badRegistryReply(repository, `the reply for ${tagOrDigest} is not a manifest`);
    return { digest, ...manifest };
  }

  async blob(repository: Repository, digest: string, maxBytes: number, signal?: AbortSignal): Promise<Buffer> {
    const url = urlOf(repository, `blobs/${digest}`);
    const { body } = await this.#transport.get({ repository, url, maxBytes, signal });
    if (isDigest(digest) && digestOf(body, digest) === digest) return body;
    throw badRegistryReply(repository, `the blob ${digest} does not match its digest`);
  }

  /** Any JSON under /v2/REPOSITORY/, such as `tags/list`. */
  async json(repository: Repository, path: string, signal?: AbortSignal): Promise<unknown> {
    const url = urlOf(repository, path);
    const { body } = await this.#transport.get({ repository, url, accept: 'application/json', signal });
    const json = tryParseJson(body.toString());
    if (json === undefined) throw badRegistryReply(repository, `the reply for ${path} is not JSON`);
    return json;
  }

  /**
   * What is attached to a digest, from both the referrers API and its fallback tag: a registry may have gained the
   * API after a signature was pushed. It never throws; what could not be read makes the list incomplete.
   */
  async referrers(repository: Repository, digest: string, signal?: AbortSignal): Promise<Listing<Descriptor>> {
    const found = new Map<string, Descriptor>();
    const collect = (descriptors: readonly Descriptor[] = []): void => {
      for (const descriptor of descriptors) found.set(descriptor.digest, descriptor);
      if (found.size > REGISTRY.referrers) throw tooManyReferrers(digest);
    };
    const results = await Promise.allSettled([
      this.#pageReferrers(repository, digest, collect, signal),
      this.manifest(repository, tagFor(digest), signal).then((index) => collect(index?.manifests)),
    ]);
    const items = [...found.values()];
    const failed = results.find((result) => result.status === 'rejected');
    return failed ? { items, incomplete: toProblem(failed.reason) } : { items };
  }

  async #pageReferrers(
    repository: Repository,
    digest: string,
    collect: (descriptors: readonly Descriptor[]) => void,
    signal?: AbortSignal,
  ): Promise<void> {
    let url = urlOf(repository, `referrers/${digest}`);
    for (let page = 0; page < REGISTRY.referrerPages; page++) {
      const isAnswer = ({ status }: HttpReply): boolean => page === 0 && NO_REFERRERS_API.includes(status);
      const maxBytes = REGISTRY.manifestBytes;
      const reply = await this.#transport.get({ repository, url, accept: OCI_INDEX, maxBytes, signal, isAnswer });
      if (reply.status !== 200) return;
      const index = parseManifest(reply.body);
      if (index === undefined) throw badRegistryReply(repository, 'its list of referrers is not an index');
      collect(index.manifests);
      const next = /<([^<>]*)>[^,<]*\brel="?next\b/i.exec(String(reply.headers['link']))?.[1];
      if (next === undefined) return;
      url = nextAddress(next, reply.url);
    }
    throw tooManyReferrers(digest);
  }
}

/** The tag under which things about a digest are filed: sha256-HEX. */
export function tagFor(digest: string): string {
  const [algorithm, hex = ''] = digest.split(':');
  return `${algorithm}-${hex.slice(0, 64)}`;
}

function urlOf({ registry, path }: Repository, rest: string): URL {
  return new URL(`v2/${path}/${rest}`, registryRoot(registry));
}

function tooManyReferrers(digest: string): Failure {
  const limits = `${REGISTRY.referrerPages} pages or ${REGISTRY.referrers} entries`;
  return new Failure('too-large', `The referrers of ${digest} go on past ${limits}.`, {
    remedy: 'Delete the attachments of this image that are no longer needed.',
  });
}
