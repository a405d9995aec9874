/** What every level of a trust policy enforces: an envelope is intact, and about this digest. Anyone can make one. */
import * as z from 'zod';
import { tryParseJson } from '../../../base/json.ts';
import { NOTATION } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import { envelopeAlgorithmOf, isSignedBy } from './algorithms.ts';
import { readCertificate } from './certificate.ts';
import { checkChain, type Chain } from './chain.ts';
import { required } from './der.ts';
import { HEADER, partsOf, type EnvelopeParts, type UntrustedSignatureEnvelope } from './formats.ts';
import { NotationRefusal, orRefuse } from './refusal.ts';

/** What a signature says of an image's manifest, besides its digest. */
export interface ManifestFacts {
  readonly size: number;
  /** Empty if the manifest does not state it. */
  readonly mediaType: string;
}

export interface IntactSignature extends Pick<EnvelopeParts, 'signature' | 'timestamp'> {
  readonly chain: Chain;
  readonly target: ManifestFacts;
  readonly expiry: Date | undefined;
  /** Set in the signingAuthority scheme alone. */
  readonly authenticSigningTime: Date | undefined;
}

const PAYLOAD_TYPE = 'application/vnd.cncf.notary.payload.v1+json';
const payload = z.object({ targetArtifact: z.object({ digest: z.string(), size: z.number(), mediaType: z.string() }) });

const common = z.object({ crit: z.array(z.union([z.string(), z.number()])), [HEADER.expiry]: z.date().optional() });
const signedHeaders = z.union([
  common.extend({
    [HEADER.scheme]: z.literal('notary.x509'),
    [HEADER.signingTime]: z.date(),
    [HEADER.authenticSigningTime]: z.never().optional(),
  }),
  common.extend({
    [HEADER.scheme]: z.literal('notary.x509.signingAuthority'),
    [HEADER.authenticSigningTime]: z.date(),
  }),
]);

/** Verifies bytes, then parses them, then binds them to the digest. */
export function checkIntegrity(envelope: UntrustedSignatureEnvelope, digest: string): IntactSignature {
  const parts = partsOf(envelope);
  const chain = readChain(parts.certificates);
  checkChain(chain, 'signing');
  const [{ key, name }] = chain;
  const algorithm = required(envelopeAlgorithmOf(key));
  const method = { hash: algorithm.hash, isPss: key.asymmetricKeyType === 'rsa', isRaw: true };
  const signed = { bytes: parts.signedBytes, signature: parts.signature, method };
  if (parts.headers.get('alg') !== algorithm[envelope.format] || !isSignedBy(signed, key))
    throw new NotationRefusal('bad-signature', `A signature does not fit its certificate, ${name}.`);

  const times = readHeaders(parts.headers, name);
  const target = payload.safeParse(tryParseJson(parts.payload.toString())).data?.targetArtifact;
  if (target === undefined || parts.headers.get('cty') !== PAYLOAD_TYPE)
    throw new NotationRefusal('not-a-claim', `${name} signed something that is not a Notary Project payload.`);
  if (target.digest !== digest)
    throw new NotationRefusal('wrong-digest', `${name} signed another digest, ${quote(target.digest)}.`);
  return { chain, target, ...times, signature: parts.signature, timestamp: parts.timestamp };
}

export function checkTarget({ target, chain: [{ name }] }: IntactSignature, manifest: ManifestFacts): void {
  if (target.size === manifest.size && [target.mediaType, ''].includes(manifest.mediaType)) return;
  const describe = ({ size, mediaType }: ManifestFacts): string => `${size} bytes of ${quote(mediaType)}`;
  const message = `${name} signed this digest as ${describe(target)}, but it is ${describe(manifest)}.`;
  throw new NotationRefusal('wrong-digest', message);
}

function readChain(certificates: readonly Buffer[]): Chain {
  const message = `A signature does not come with 1 to ${NOTATION.certificates} readable certificates.`;
  if (certificates.length > NOTATION.certificates) throw new NotationRefusal('unreadable-attestation', message);
  return orRefuse('unreadable-attestation', message, () => {
    const [leaf, ...authorities] = certificates.map(readCertificate);
    return [required(leaf), ...authorities];
  });
}

function readHeaders(
  headers: EnvelopeParts['headers'],
  signer: string,
): Pick<IntactSignature, 'expiry' | 'authenticSigningTime'> {
  if (headers.has(HEADER.plugin)) {
    const plugin = quote(z.string().catch('').parse(headers.get(HEADER.plugin)));
    const message = `The signature by ${signer} can only be verified by the plugin ${plugin}, and bootgate runs none.`;
    throw new NotationRefusal('needs-plugin', message);
  }
  const refusal = (what: string): NotationRefusal =>
    new NotationRefusal('unreadable-attestation', `The signature by ${signer} ${what}.`);
  const { data } = signedHeaders.safeParse(Object.fromEntries([...headers].filter(([key]) => typeof key === 'string')));
  if (data === undefined) throw refusal('does not have the headers of a known signing scheme');
  const critical: unknown[] = [HEADER.scheme, HEADER.expiry, HEADER.authenticSigningTime].filter((name) =>
    headers.has(name),
  );
  const unknown = data.crit.find((name) => !critical.includes(name));
  if (unknown !== undefined) throw refusal(`has the unknown critical header ${quote(String(unknown))}`);
  if (new Set(data.crit).size < critical.length) throw refusal(`does not mark all of ${critical.join(', ')} critical`);
  return { expiry: data[HEADER.expiry], authenticSigningTime: data[HEADER.authenticSigningTime] };
}
