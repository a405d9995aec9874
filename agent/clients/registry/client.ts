/** The door to registry/: reads OCI registries. Every manifest and blob is checked against its digest. */
import { Failure } from '../../base/errors.ts';
import { isDigest } from '../../base/image-names/reference.ts';
import { tryParseJson } from '../../base/json.ts';
import { REGISTRY } from '../../base/limits.ts';
import { toProblem, type Listing } from '../../base/listing.ts';
import type { HttpReply } from '../http.ts';
import { nextPage } from './exchange.ts';
import { badRegistryReply, type Repository } from './failures.ts';
import { ManifestReader } from './manifest-reader.ts';
import { digestOf, OCI_INDEX, parseManifest, type Descriptor, type Manifest } from './manifests.ts';
import { RegistryTransport, type RegistrySettings } from './transport.ts';

/** How registries say that they have no referrers API. The specification names only 404. */
const NO_REFERRERS_API = [400, 404, 405, 406, 501];

/** Every method throws a Failure when it cannot answer. A parsed image reference serves as a `Repository`. */
export class RegistryClient {
  readonly #transport: RegistryTransport;
  readonly #manifests: ManifestReader;

  constructor(settings: RegistrySettings) {
    this.#transport = new RegistryTransport(settings);
    this.#manifests = new ManifestReader(this.#transport);
  }

  /** Undefined when the registry says that it has no such manifest. The registry is asked every time. */
  manifest(repository: Repository, tagOrDigest: string, signal?: AbortSignal): Promise<Manifest | undefined> {
    return this.#manifests.read({ repository, name: tagOrDigest, signal });
  }

  /** The same for a tag that holds things about the digest `subject`, and that often does not exist. */
  attached(repository: Repository, tag: string, subject: string, signal?: AbortSignal): Promise<Manifest | undefined> {
    return this.#manifests.read({ repository, name: tag, subject, signal });
  }

  async blob(repository: Repository, digest: string, maxBytes: number, signal?: AbortSignal): Promise<Buffer> {
    const { body } = await this.#transport.ask({ repository, target: `blobs/${digest}`, maxBytes, signal });
    if (isDigest(digest) && digestOf(body, digest) === digest) return body;
    throw badRegistryReply(repository, `the blob ${digest} does not match its digest`);
  }

  /** The first bytes of a blob, which no digest vouches for. */
  async untrustedStart(
    repository: Repository,
    digest: string,
    maxBytes: number,
    signal?: AbortSignal,
  ): Promise<Buffer> {
    const request = { repository, target: `blobs/${digest}`, maxBytes, mayCut: true, signal };
    return (await this.#transport.ask(request)).body;
  }

  /** Any JSON under /v2/REPOSITORY/, such as `tags/list`. */
  async json(repository: Repository, path: string, signal?: AbortSignal): Promise<unknown> {
    const { body } = await this.#transport.ask({ repository, target: path, accept: 'application/json', signal });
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
      this.attached(repository, tagFor(digest), digest, signal).then((index) => collect(index?.manifests)),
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
    let target: string | URL | undefined = `referrers/${digest}`;
    for (let page = 0; page < REGISTRY.referrerPages; page++) {
      const isAnswer = ({ status }: HttpReply): boolean => page === 0 && NO_REFERRERS_API.includes(status);
      const maxBytes = REGISTRY.manifestBytes;
      const reply = await this.#transport.ask({ repository, target, accept: OCI_INDEX, maxBytes, signal, isAnswer });
      if (reply.status !== 200) return;
      const index = parseManifest(reply.body);
      if (index === undefined) throw badRegistryReply(repository, 'its list of referrers is not an index');
      collect(index.manifests);
      target = nextPage(reply);
      if (target === undefined) return;
    }
    throw tooManyReferrers(digest);
  }
}

/** The tag under which things about a digest are filed: sha256-HEX. */
export function tagFor(digest: string): string {
  const [algorithm, hex = ''] = digest.split(':');
  return `${algorithm}-${hex.slice(0, 64)}`;
}

function tooManyReferrers(digest: string): Failure {
  const limits = `${REGISTRY.referrerPages} pages or ${REGISTRY.referrers} entries`;
  return new Failure('too-large', `The referrers of ${digest} go on past ${limits}.`, {
    remedy: 'Delete the attachments of this image that are no longer needed.',
  });
}
