/** DSSE's pre-authentication encoding: `DSSEv1 <length> <type> <length> <body>`. */

/** The type that gcloud signs under. An ordinary attestation does not record it. */
export const SIMPLE_SIGNING_TYPE = 'application/vnd.dev.cosign.simplesigning.v1+json';

export function toDsseEncoding(payloadType: string, payload: Uint8Array): Buffer {
  const header = `DSSEv1 ${Buffer.byteLength(payloadType)} ${payloadType} ${payload.length} `;
  return Buffer.concat([Buffer.from(header), payload]);
}

/** The body of a well-formed encoding; any other bytes come back unchanged. */
export function withoutDsseEncoding(bytes: Buffer): Buffer {
  const [header, payloadType] = /^DSSEv1 \d+ (\S+) \d+ /.exec(bytes.toString('latin1', 0, 512)) ?? [];
  if (header === undefined || payloadType === undefined) return bytes;
  const body = bytes.subarray(header.length);
  return toDsseEncoding(payloadType, body).equals(bytes) ? body : bytes;
}
