/** Before bundles, cosign kept the certificate, the log's promise and the timestamp in a layer's annotations. */
import { X509Certificate } from 'node:crypto';
import type { Bundle, TransparencyLogEntry } from '@sigstore/bundle';
import * as z from 'zod';

export type Material = Bundle['verificationMaterial'];

const promise = z.object({
  SignedEntryTimestamp: z.string(),
  Payload: z.object({ body: z.string(), integratedTime: z.int(), logIndex: z.int(), logID: z.string() }),
});
const entryBody = z.object({ kind: z.string(), apiVersion: z.string() });
const timestamp = z.object({ SignedRFC3161Timestamp: z.string() });

/** Each in DER. */
export function legacyChain(annotations: Readonly<Record<string, string>>): Buffer[] {
  const blocks = (annotations['dev.sigstore.cosign/chain'] ?? '').matchAll(/BEGIN CERTIFICATE-----([^-]+)/g);
  return [...blocks].map(([, body = '']) => Buffer.from(body, 'base64'));
}

export function legacyMaterial(annotations: Readonly<Record<string, string>>): Material {
  const certificate = annotations['dev.sigstore.cosign/certificate'];
  const logged = annotations['dev.sigstore.cosign/bundle'];
  const stamped = annotations['dev.sigstore.cosign/rfc3161timestamp'];
  const stamps = stamped ? [timestamp.parse(JSON.parse(stamped)).SignedRFC3161Timestamp] : [];
  return {
    content: certificate
      ? { $case: 'certificate', certificate: { rawBytes: new X509Certificate(certificate).raw } }
      : { $case: 'publicKey', publicKey: { hint: '' } },
    tlogEntries: logged ? [toLogEntry(promise.parse(JSON.parse(logged)))] : [],
    timestampVerificationData: {
      rfc3161Timestamps: stamps.map((stamp) => ({ signedTimestamp: Buffer.from(stamp, 'base64') })),
    },
  };
}

function toLogEntry({
  SignedEntryTimestamp: signed,
  Payload: payload,
}: z.output<typeof promise>): TransparencyLogEntry {
  const body = Buffer.from(payload.body, 'base64');
  const { kind, apiVersion: version } = entryBody.parse(JSON.parse(body.toString()));
  return {
    logIndex: String(payload.logIndex),
    logId: { keyId: Buffer.from(payload.logID, 'hex') },
    kindVersion: { kind, version },
    integratedTime: String(payload.integratedTime),
    inclusionPromise: { signedEntryTimestamp: Buffer.from(signed, 'base64') },
    inclusionProof: undefined,
    canonicalizedBody: body,
  };
}
