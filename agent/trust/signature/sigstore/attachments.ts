/** Turns each form in which cosign stores a signature into one neutral form. Nothing here is verified. */
import { createHash } from 'node:crypto';
import { bundleFromJSON } from '@sigstore/bundle';
import * as z from 'zod';
import { SIGSTORE } from '../../../base/limits.ts';
import { toDsseEncoding } from '../dsse.ts';
import { legacyChain, legacyMaterial, type Material } from './legacy.ts';
import { CosignRefusal } from './refusal.ts';

/** One layer of a manifest that is attached to an image. */
export interface UntrustedAttachment {
  readonly format: 'simple-signing' | 'envelope' | 'bundle';
  /** The blob, in base64. */
  readonly content: string;
  readonly annotations: Readonly<Record<string, string>>;
}

export interface UntrustedEntry {
  readonly payload: Buffer;
  /** Set for a DSSE envelope. */
  readonly payloadType?: string;
  /** What the signature covers. */
  readonly signedBytes: Buffer;
  readonly signature: Buffer;
  /** Outside a bundle, an attestation's timestamp and oldest kind of log entry cover its whole envelope. */
  readonly envelope?: Buffer;
  /** The certificate, log entries and timestamps. A plain key never asks, so a fault in those cannot hurt it. */
  material(): Material;
  /** The certificates that came along with the signer's, in DER. */
  chain(): Buffer[];
}

const BUNDLE_TYPE = /^application\/vnd\.dev\.sigstore\.bundle(?:\+json;version=0\.[123]|\.v0\.3\+json)$/;

const envelopeShape = z.object({
  payloadType: z.string(),
  payload: z.string(),
  signatures: z
    .array(z.object({ sig: z.string() }))
    .min(1)
    .max(SIGSTORE.signaturesPerEnvelope),
});

const fromBase64 = (text: string): Buffer => Buffer.from(text, 'base64');

/** Whatever a parser throws on a stranger's bytes is a fault of those bytes. */
export function parsing<Result>(what: string, parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    if (error instanceof CosignRefusal) throw error;
    throw new CosignRefusal('unreadable-attestation', `${what} is malformed, or of an unknown version.`);
  }
}

export function entriesOf({ format, content, annotations }: UntrustedAttachment): UntrustedEntry[] {
  const bytes = fromBase64(content);
  if (format === 'bundle') return [fromBundle(bytes)];
  const material = (): Material => legacyMaterial(annotations);
  const chain = (): Buffer[] => legacyChain(annotations);
  if (format === 'simple-signing') {
    const signature = fromBase64(annotations['dev.cosignproject.cosign/signature'] ?? '');
    return [{ payload: bytes, signedBytes: bytes, signature, material, chain }];
  }
  const envelope = parsing('An attestation', () => envelopeShape.parse(JSON.parse(bytes.toString())));
  const dsse = dsseParts(envelope.payloadType, fromBase64(envelope.payload));
  return envelope.signatures.map(({ sig }) => ({
    ...dsse,
    signature: fromBase64(sig),
    envelope: bytes,
    material,
    chain,
  }));
}

/** A bundle that signs a file does not hold it, so it can be verified only with that `artifact`. */
export function fromBundle(bytes: Buffer, artifact?: Buffer): UntrustedEntry {
  const bundle = parsing('A bundle', () => {
    const parsed = bundleFromJSON(JSON.parse(bytes.toString()));
    z.string().regex(BUNDLE_TYPE).parse(parsed.mediaType);
    return parsed;
  });
  const { content, verificationMaterial } = bundle;
  const material = (): Material => verificationMaterial;
  const { content: signer } = verificationMaterial;
  const chain = (): Buffer[] =>
    signer.$case === 'x509CertificateChain'
      ? signer.x509CertificateChain.certificates.slice(1).map(({ rawBytes }) => rawBytes)
      : [];
  if (content.$case === 'dsseEnvelope') {
    const { payloadType, payload, signatures } = content.dsseEnvelope;
    return { ...dsseParts(payloadType, payload), signature: signatures[0]?.sig ?? Buffer.alloc(0), material, chain };
  }
  const { messageDigest, signature } = content.messageSignature;
  if (artifact === undefined || !isDigestOf(messageDigest.digest, artifact)) {
    throw new CosignRefusal('unreadable-attestation', 'A bundle signs some file, not a statement about the image.');
  }
  return { payload: artifact, signedBytes: artifact, signature, material, chain };
}

function dsseParts(payloadType: string, payload: Buffer): Omit<UntrustedEntry, 'signature' | 'material' | 'chain'> {
  return { payload, payloadType, signedBytes: toDsseEncoding(payloadType, payload) };
}

/** By SHA-256, SHA-384 or SHA-512, whichever has the digest's length. */
export function isDigestOf(digest: Buffer, bytes: Buffer): boolean {
  const bits = digest.length * 8;
  return [256, 384, 512].includes(bits) && createHash(`sha${bits}`).update(bytes).digest().equals(digest);
}
