/** Finds what cosign attached to an image. Every layout is searched each time, so a cosign upgrade changes nothing. */
import { Failure } from '../../../base/errors.ts';
import { SIGSTORE } from '../../../base/limits.ts';
import { toProblem, type Listing } from '../../../base/listing.ts';
import { tagFor, type RegistryClient } from '../../../clients/registry/client.ts';
import type { Descriptor, Manifest } from '../../../clients/registry/manifests.ts';
import type { AttachmentQuery } from '../../policy/evidence.ts';
import type { UntrustedAttachment } from '../../signature/sigstore/attachments.ts';
import { SIGNATURE_PREDICATE } from '../../signature/sigstore/statement.ts';

/** Never throws. What could not be read makes the list incomplete, and hides nothing else. */
export async function findAttachments(
  registry: RegistryClient,
  query: AttachmentQuery,
  signal?: AbortSignal,
): Promise<Listing<UntrustedAttachment>> {
  const search = new Search(registry, query, signal);
  await Promise.all([search.readTag(), search.readReferrers()]);
  const { items, failure } = search;
  return failure ? { items, incomplete: failure } : { items };
}

class Search {
  readonly items: UntrustedAttachment[] = [];
  failure: Listing<never>['incomplete'];
  readonly #registry: RegistryClient;
  readonly #query: AttachmentQuery;
  readonly #signal: AbortSignal | undefined;
  readonly #predicateType: string;
  /** cosign signs the same payload again and again, so many layers share one blob. */
  readonly #blobs = new Map<string, Promise<string>>();
  #layersLeft: number = SIGSTORE.attachments;
  #bytesLeft: number = SIGSTORE.totalBytes;

  constructor(registry: RegistryClient, query: AttachmentQuery, signal?: AbortSignal) {
    this.#registry = registry;
    this.#query = query;
    this.#signal = signal;
    this.#predicateType = query.predicateType ?? SIGNATURE_PREDICATE;
  }

  readTag(): Promise<void> {
    const { tagPrefix = '', digest } = this.#query;
    const suffix = this.#predicateType === SIGNATURE_PREDICATE ? 'sig' : 'att';
    return this.#each([`${tagPrefix}${tagFor(digest)}.${suffix}`], (tag) => this.#readManifest(tag));
  }

  /** Real indexes mislabel their entries, so a label only puts an entry first. */
  async readReferrers(): Promise<void> {
    const { repository, digest } = this.#query;
    const { items, incomplete } = await this.#registry.referrers(repository, digest, this.#signal);
    this.failure ??= incomplete;
    const rank = ({ artifactType }: Descriptor): number => (/sigstore|cosign/.test(artifactType) ? 0 : 1);
    const likelyFirst = items.toSorted((a, b) => rank(a) - rank(b));
    await this.#each(likelyFirst, (referrer) => this.#readManifest(referrer.digest));
  }

  /** A manifest that is gone was deleted: a fallback index goes on listing it. */
  async #readManifest(tagOrDigest: string): Promise<void> {
    const manifest = await this.#registry.manifest(this.#query.repository, tagOrDigest, this.#signal);
    if (manifest === undefined) return;
    const layers = manifest.layers.flatMap((layer) => {
      const format = formatOf(layer);
      return format === undefined || this.#isLargeAndUnwanted(layer, manifest) ? [] : [{ format, layer }];
    });
    // cosign appends, and the newest signature is the likeliest to be good.
    await this.#each(layers.toReversed(), async ({ format, layer }) => {
      if (this.#layersLeft-- <= 0) throw this.#tooMany();
      this.#spendOn(layer);
      const content = await this.#readBlob(layer);
      this.items.push({ format, content, annotations: layer.annotations });
    });
  }

  /** Spares downloading an SBOM at each look for a signature. The label is unsigned, so it can only exclude. */
  #isLargeAndUnwanted({ size, annotations }: Descriptor, manifest: Manifest): boolean {
    const label = annotations['predicateType'] ?? manifest.annotations['dev.sigstore.bundle.predicateType'];
    return (
      size > SIGSTORE.signatureBytes && label !== undefined && label.includes(':') && label !== this.#predicateType
    );
  }

  /** Small layers are bounded by their number, so that large ones cannot crowd them out. */
  #spendOn({ digest, size, annotations }: Descriptor): void {
    const bytes = Math.max(0, size) + JSON.stringify(annotations).length;
    if (bytes <= SIGSTORE.signatureBytes) return;
    if (bytes > Math.min(SIGSTORE.attachmentBytes, this.#bytesLeft)) {
      const limits = `${SIGSTORE.attachmentBytes} bytes each and ${SIGSTORE.totalBytes} in all`;
      throw tooLarge(`The attachment ${digest} has ${bytes} bytes, and the limits are ${limits}.`);
    }
    this.#bytesLeft -= bytes;
  }

  #readBlob({ digest, size }: Descriptor): Promise<string> {
    const maxBytes = Math.max(size, SIGSTORE.signatureBytes);
    const read = async (): Promise<string> =>
      (await this.#registry.blob(this.#query.repository, digest, maxBytes, this.#signal)).toString('base64');
    const content = this.#blobs.get(digest) ?? read();
    this.#blobs.set(digest, content);
    return content;
  }

  async #each<Item>(items: readonly Item[], read: (item: Item) => Promise<void>): Promise<void> {
    if (items.length > SIGSTORE.attachments) this.failure ??= toProblem(this.#tooMany());
    const queue = items.slice(0, SIGSTORE.attachments).values();
    const work = async (): Promise<void> => {
      for (const item of queue) await read(item).catch((error: unknown) => (this.failure ??= toProblem(error)));
    };
    await Promise.all(Array.from({ length: SIGSTORE.parallelReads }, work));
  }

  #tooMany(): Failure {
    return tooLarge(`${this.#query.digest} has more than ${SIGSTORE.attachments} attachments.`);
  }
}

function formatOf({ mediaType }: Descriptor): UntrustedAttachment['format'] | undefined {
  if (mediaType === 'application/vnd.dev.cosign.simplesigning.v1+json') return 'simple-signing';
  if (mediaType === 'application/vnd.dsse.envelope.v1+json') return 'envelope';
  return mediaType.startsWith('application/vnd.dev.sigstore.bundle') ? 'bundle' : undefined;
}

function tooLarge(message: string): Failure {
  return new Failure('too-large', message, {
    remedy: 'Delete the attachments of this image that are no longer needed.',
  });
}
