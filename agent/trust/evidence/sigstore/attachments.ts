/** Finds what cosign attached to an image. Every layout is searched each time, so a cosign upgrade changes nothing. */
import { Failure } from '../../../base/errors.ts';
import { groupBy } from '../../../base/group-by.ts';
import { SIGSTORE } from '../../../base/limits.ts';
import { toProblem, type Listing } from '../../../base/listing.ts';
import { tagFor, type RegistryClient } from '../../../clients/registry/client.ts';
import type { Descriptor, Manifest } from '../../../clients/registry/manifests.ts';
import type { AttachmentQuery } from '../../policy/evidence.ts';
import type { UntrustedAttachment } from '../../signature/sigstore/attachments.ts';
import { SIGNATURE_PREDICATE } from '../../signature/sigstore/statement.ts';
import { untrustedPredicateType } from './predicate-type.ts';

const BUNDLE_LABEL = 'dev.sigstore.bundle.predicateType';
const SBOM_ARTIFACT = /spdx|cyclonedx|syft|sbom/i;

interface Layer extends Descriptor {
  readonly format: UntrustedAttachment['format'];
  readonly isLabelledOther: boolean;
}

/** Never throws. What could not be read makes the list incomplete, and hides nothing else. */
export async function findAttachments(
  registry: RegistryClient,
  query: AttachmentQuery,
  signal?: AbortSignal,
): Promise<Listing<UntrustedAttachment>> {
  const search = new Search(registry, query, signal);
  await Promise.all([search.readTags(), search.readReferrers()]);
  const { items, failure } = search;
  return failure ? { items, incomplete: failure } : { items };
}

class Search {
  readonly items: UntrustedAttachment[] = [];
  failure: Listing<never>['incomplete'];
  readonly #registry: RegistryClient;
  readonly #query: AttachmentQuery;
  readonly #signal: AbortSignal | undefined;
  readonly #predicateTypes: readonly string[];
  /** cosign signs the same payload again and again, so many layers share one blob. */
  readonly #blobs = new Map<string, Promise<string>>();
  /** Counted apart, so that what is labelled as something else crowds nothing out. */
  readonly #layersLeft: Record<'likely' | 'other', number> = {
    likely: SIGSTORE.attachments,
    other: SIGSTORE.attachments,
  };
  #bytesLeft: number = SIGSTORE.totalBytes;

  constructor(registry: RegistryClient, query: AttachmentQuery, signal?: AbortSignal) {
    this.#registry = registry;
    this.#query = query;
    this.#signal = signal;
    this.#predicateTypes = [query.predicateType ?? SIGNATURE_PREDICATE, ...(query.orPredicateTypes ?? [])];
  }

  readTags(): Promise<void> {
    const { repository, tagPrefix = '', digest } = this.#query;
    const suffixes = new Set(this.#predicateTypes.map((type) => (type === SIGNATURE_PREDICATE ? 'sig' : 'att')));
    const tags = [...suffixes].map((suffix) => `${tagPrefix}${tagFor(digest)}.${suffix}`);
    return this.#each(tags, [], async (tag) =>
      this.#readLayers(await this.#registry.attached(repository, tag, digest, this.#signal)),
    );
  }

  /** Real indexes mislabel their entries, so a label only puts an entry first or last. */
  async readReferrers(): Promise<void> {
    const { repository, digest } = this.#query;
    const { items, incomplete } = await this.#registry.referrers(repository, digest, this.#signal);
    this.failure ??= incomplete;
    const rank = ({ artifactType }: Descriptor): number => (/sigstore|cosign/.test(artifactType) ? 0 : 1);
    const groups = groupBy(
      items.toSorted((a, b) => rank(a) - rank(b)),
      ({ artifactType, annotations }) =>
        SBOM_ARTIFACT.test(artifactType) || this.#isOtherType(annotations[BUNDLE_LABEL]) ? 'other' : 'likely',
    );
    await this.#each(groups.get('likely') ?? [], groups.get('other') ?? [], async (referrer) =>
      this.#readLayers(await this.#registry.manifest(repository, referrer.digest, this.#signal)),
    );
  }

  /** A manifest that is gone was deleted: a fallback index goes on listing it. */
  async #readLayers(manifest: Manifest | undefined): Promise<void> {
    if (manifest === undefined) return;
    const layers = manifest.layers.flatMap((layer): Layer[] => {
      const format = formatOf(layer);
      const isLabelledOther = this.#isOtherType(
        layer.annotations['predicateType'] ?? manifest.annotations[BUNDLE_LABEL],
      );
      return format === undefined ? [] : [{ ...layer, format, isLabelledOther }];
    });
    // cosign appends, and the newest signature is the likeliest to be good.
    const groups = groupBy(layers.filter((layer) => !this.#isPlainlyUnwanted(layer)).toReversed(), kindOf);
    await this.#each(groups.get('likely') ?? [], groups.get('other') ?? [], (layer) => this.#readLayer(layer));
  }

  async #readLayer(layer: Layer): Promise<void> {
    if (this.#layersLeft[kindOf(layer)]-- <= 0) {
      if (layer.isLabelledOther) return;
      throw this.#tooMany();
    }
    if (layer.size > SIGSTORE.signatureBytes && (await this.#startsAsOther(layer))) return;
    this.#spendOn(layer);
    this.items.push({ format: layer.format, content: await this.#readBlob(layer), annotations: layer.annotations });
  }

  /** A label is unsigned, so it can only exclude. One that is not a URI says too little. */
  #isOtherType(label: string | undefined): boolean {
    return label !== undefined && label.includes(':') && !this.#predicateTypes.includes(label);
  }

  /** Spares downloading an SBOM at each look for something else. */
  #isPlainlyUnwanted({ size, format, isLabelledOther }: Layer): boolean {
    if (isLabelledOther) return size > SIGSTORE.signatureBytes;
    return (
      this.#predicateTypes.every((type) => type === SIGNATURE_PREDICATE) &&
      format !== 'simple-signing' &&
      size > SIGSTORE.largestSignatureBytes
    );
  }

  /** Not every signer labels what it attaches. */
  async #startsAsOther({ digest, format }: Layer): Promise<boolean> {
    if (format === 'simple-signing') return false;
    const { repository } = this.#query;
    const start = await this.#registry.untrustedStart(repository, digest, SIGSTORE.signatureBytes, this.#signal);
    const type = untrustedPredicateType(start);
    return type !== undefined && !this.#predicateTypes.includes(type);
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

  /** `other` is labelled as something else. It is read while there is room, and past that its label is believed. */
  async #each<Item>(
    likely: readonly Item[],
    other: readonly Item[],
    read: (item: Item) => Promise<void>,
  ): Promise<void> {
    if (likely.length > SIGSTORE.attachments) this.failure ??= toProblem(this.#tooMany());
    const queue = [...likely, ...other].slice(0, SIGSTORE.attachments).values();
    const work = async (): Promise<void> => {
      for (const item of queue) await read(item).catch((error: unknown) => (this.failure ??= toProblem(error)));
    };
    await Promise.all(Array.from({ length: SIGSTORE.parallelReads }, work));
  }

  #tooMany(): Failure {
    return tooLarge(`${this.#query.digest} has more than ${SIGSTORE.attachments} attachments.`);
  }
}

function kindOf({ isLabelledOther }: Layer): 'likely' | 'other' {
  return isLabelledOther ? 'other' : 'likely';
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
