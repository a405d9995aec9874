/** Finds the Notation signatures among an image's referrers. */
import { Failure } from '../../../base/errors.ts';
import { NOTATION } from '../../../base/limits.ts';
import { toProblem, type Listing } from '../../../base/listing.ts';
import type { RegistryClient } from '../../../clients/registry/client.ts';
import type { Descriptor } from '../../../clients/registry/manifests.ts';
import type { NotationQuery } from '../../policy/evidence.ts';
import type { UntrustedSignatureEnvelope } from '../../signature/notation/formats.ts';

const SIGNATURE_TYPE = 'application/vnd.cncf.notary.signature';

/** What some registries and copying tools list a signature as. */
const VAGUE_TYPES = ['', 'application/vnd.oci.empty.v1+json', 'application/vnd.oci.image.config.v1+json'];

const FORMATS = new Map<string, UntrustedSignatureEnvelope['format']>([
  ['application/jose+json', 'jws'],
  ['application/cose', 'cose'],
]);

/** Never throws. What could not be read makes the list incomplete, and hides nothing else. */
export async function findEnvelopes(
  registry: RegistryClient,
  query: NotationQuery,
  signal?: AbortSignal,
): Promise<Listing<UntrustedSignatureEnvelope>> {
  const referrers = await registry.referrers(query.repository, query.digest, signal);
  const candidates = [SIGNATURE_TYPE, ...VAGUE_TYPES].flatMap((type) =>
    // Registries tend to append, and the newest signature is the likeliest to be good.
    referrers.items.filter(({ artifactType }) => artifactType === type).toReversed(),
  );
  let { incomplete } = referrers;
  if (candidates.length > NOTATION.signatures) incomplete ??= toProblem(tooMany(query.digest));

  // Kept in order, so that the same signatures make the same stored evidence.
  const found: (UntrustedSignatureEnvelope | undefined)[] = [];
  const queue = candidates.slice(0, NOTATION.signatures).entries();
  const work = async (): Promise<void> => {
    for (const [index, referrer] of queue) {
      try {
        found[index] = await readEnvelope(registry, query, referrer, signal);
      } catch (error) {
        incomplete ??= toProblem(error);
      }
    }
  };
  await Promise.all(Array.from({ length: NOTATION.parallelReads }, work));
  const items = found.filter((envelope) => envelope !== undefined);
  return incomplete ? { items, incomplete } : { items };
}

/** A manifest that is gone was deleted: a fallback index goes on listing it. */
async function readEnvelope(
  registry: RegistryClient,
  { repository }: NotationQuery,
  referrer: Descriptor,
  signal?: AbortSignal,
): Promise<UntrustedSignatureEnvelope | undefined> {
  const [layer, ...others] = (await registry.manifest(repository, referrer.digest, signal))?.layers ?? [];
  const format = FORMATS.get(layer?.mediaType ?? '');
  if (layer === undefined || format === undefined || others.length > 0) return undefined;
  const content = await registry.blob(repository, layer.digest, NOTATION.envelopeBytes, signal);
  return { format, content: content.toString('base64') };
}

function tooMany(digest: string): Failure {
  return new Failure('too-large', `${digest} has more than ${NOTATION.signatures} signatures.`, {
    remedy: 'Delete the signatures of this image that are no longer needed.',
  });
}
