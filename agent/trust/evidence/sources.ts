/** The door to evidence/: answers the policy's questions from the network. Each part loads when it is first asked. */
import { formatReference, type PinnedImage } from '../../base/image-names/reference.ts';
import { canonicalJson } from '../../base/json.ts';
import { POLICY, INDEX_HINT } from '../../base/limits.ts';
import type { Listing } from '../../base/listing.ts';
import { fetchAttestor } from '../../clients/google/attestors.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import { listNoteOccurrences, listProjectOccurrences } from '../../clients/google/occurrences.ts';
import { isOfKind } from '../../clients/occurrence-kinds.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import type { RegistryClient } from '../../clients/registry/client.ts';
import type { Manifest } from '../../clients/registry/manifests.ts';
import type { Evidence, EvidenceSource, NoteQuery, ProjectQuery } from '../policy/evidence.ts';
import { envelopesOf, signaturesOf } from './attestations.ts';
import { TrustCache } from './cache.ts';
import { pacedBy } from './pace.ts';
import type { WebhookClient } from './webhook.ts';

export interface SourceSettings {
  readonly google: GoogleClient;
  readonly registry: () => Promise<RegistryClient>;
  /** Whether a registry may be asked for the sake of a hint alone. */
  readonly mayAskForHints: (registry: string) => boolean;
  /** Whether it may be asked which images of an index a scan has to cover. */
  readonly mayAskForIndexes: (registry: string) => boolean;
  readonly keyMaxAgeMs: number;
  /** How often a read from Grafeas is repeated. */
  readonly retries: number;
}

export function networkSources(settings: SourceSettings): EvidenceSource {
  const { google, registry, mayAskForHints, mayAskForIndexes } = settings;
  const cache = new TrustCache(settings.keyMaxAgeMs);
  const relatives = new TrustCache(INDEX_HINT.relativesKeptMs);
  const hints = new TrustCache(INDEX_HINT.signaturesKeptMs);
  const indexes = new TrustCache(POLICY.indexKeptMs);
  const manifestOf = (image: PinnedImage, signal: AbortSignal): Promise<Manifest | undefined> => {
    const read = async (): Promise<Manifest | undefined> => (await registry()).manifest(image, image.digest, signal);
    // An image that is not there may be pushed at any moment, so that is not kept.
    return indexes.get(formatReference(image), read, (found) => found !== undefined);
  };
  let webhooks: Promise<WebhookClient> | undefined;
  return {
    refresh: () => cache.refresh(),
    open: (signal, paced = pacedBy(signal)): Evidence => ({
      paced,
      runRego: async (program, input, now, limits) =>
        (await import('./rego/run.ts')).runRego(program, input, now, signal, limits),
      attestor: (name) => cache.get(name, () => fetchAttestor(google, name, signal)),
      policy: (name) =>
        cache.get(name, async () =>
          (await import('../../clients/google/policies.ts')).fetchPolicy(google, name, signal),
        ),
      builderKey: (name) =>
        cache.get(name, async () =>
          (await import('../../clients/google/public-keys.ts')).fetchBuilderKey(google, name, signal),
        ),
      signatures: async (query) => {
        const read = (): Promise<Listing<Occurrence>> => list(settings, query, 'ATTESTATION', signal);
        const listing = await (query.isForHint ? hints.get(canonicalJson(query), read) : read());
        return { ...listing, items: await extract(paced(listing.items), signaturesOf) };
      },
      provenance: async (query) => {
        const listing = await list(settings, query, 'BUILD', signal);
        return { ...listing, items: await extract(paced(listing.items), envelopesOf) };
      },
      scan: async (query) =>
        (await import('./scans.ts')).readScan((kind) => listAtLeast(settings, query, kind, signal), query),
      occurrences: async (query) => (await import('./occurrences.ts')).listEveryKind(settings, query, signal),
      platformImages: async (image) => {
        if (!mayAskForIndexes(image.registry)) return [];
        const { platformImagesOf } = await import('./platform-images.ts');
        const manifest = await manifestOf(image, signal);
        return manifest ? platformImagesOf(manifest) : null;
      },
      uploadTime: async (image) => {
        const { fetchUploadTime } = await import('./upload-time.ts');
        return fetchUploadTime({ google, registry: await registry() }, image, signal);
      },
      review: async (query) => {
        webhooks ??= import('./webhook.ts').then((module) => new module.WebhookClient());
        return (await webhooks).review(query, signal);
      },
      attachments: async (query) => {
        const { findAttachments } = await import('./sigstore/attachments.ts');
        const read = async (): ReturnType<Evidence['attachments']> => findAttachments(await registry(), query, signal);
        return query.isForHint ? hints.get(canonicalJson(query), read) : read();
      },
      kmsKey: (name) =>
        cache.get(`gcpkms://${name}`, async () =>
          (await import('./sigstore/kms-keys.ts')).fetchKmsKey(google, name, signal),
        ),
      trustRoot: async (mirror) => {
        if (mirror === undefined) return (await import('./sigstore/shipped.ts')).shippedTrustRoot();
        const { refreshTrustRoot } = await import('./sigstore/mirror.ts');
        return cache.get(canonicalJson(mirror), () => refreshTrustRoot(mirror, signal));
      },
      notationSignatures: async (query) => {
        const { findEnvelopes } = await import('./notation/signatures.ts');
        const read = async (): ReturnType<typeof findEnvelopes> => findEnvelopes(await registry(), query, signal);
        return query.isForHint ? hints.get(`notation ${canonicalJson(query)}`, read) : read();
      },
      manifestFacts: async ({ repository, digest }) => {
        const manifest = await manifestOf({ ...repository, digest }, signal);
        return manifest ? { size: manifest.size, mediaType: manifest.mediaType } : null;
      },
      revocation: async (query) => {
        const { fetchRevocation } = await import('./notation/revocation.ts');
        const { content } = await cache.get(
          `revocation ${canonicalJson(query)}`,
          () => fetchRevocation(query, signal),
          // One that went out of date in the cache would hold the image back, with a newer one to be had.
          ({ nextUpdate }) => nextUpdate.getTime() - Date.now() > settings.keyMaxAgeMs,
        );
        return content;
      },
      relatives: async (image) => {
        if (!mayAskForHints(image.registry)) return [];
        const { findRelatives } = await import('./tags.ts');
        return relatives.get(formatReference(image), async () => findRelatives(await registry(), image, signal));
      },
    }),
  };
}

async function extract<Item>(
  occurrences: AsyncIterable<Occurrence>,
  itemsOf: (occurrence: Occurrence) => Item[],
): Promise<Item[]> {
  const items: Item[] = [];
  for await (const occurrence of occurrences) items.push(...itemsOf(occurrence));
  return items;
}

/** `kind` narrows a project's occurrences. A note has only one kind. */
async function list(
  settings: SourceSettings,
  query: NoteQuery | ProjectQuery,
  kind: string,
  signal: AbortSignal,
): Promise<Listing<Occurrence>> {
  const listing = await listAtLeast(settings, query, kind, signal);
  return 'note' in query ? listing : { ...listing, items: listing.items.filter((item) => isOfKind(item, kind)) };
}

/** Grafeas sends every other kind too. */
async function listAtLeast(
  { google, retries }: SourceSettings,
  query: NoteQuery | ProjectQuery,
  kind: string,
  signal: AbortSignal,
): Promise<Listing<Occurrence>> {
  if (query.grafeas === undefined) {
    return 'note' in query
      ? listNoteOccurrences(google, query, signal)
      : listProjectOccurrences(google, query, kind, signal);
  }
  const { listGrafeas } = await import('../../clients/grafeas/client.ts');
  return listGrafeas(query.grafeas, query, { retries, signal });
}
