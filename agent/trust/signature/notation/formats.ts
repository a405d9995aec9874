/** Reads a JWS or a COSE envelope into one shape. Nothing here is verified yet. */
import { decode, encode, type DecodeOptions } from 'cborg';
import * as z from 'zod';
import { orRefuse } from './refusal.ts';

/** As it is stored, with its content in base64. */
export interface UntrustedSignatureEnvelope {
  readonly format: 'jws' | 'cose';
  readonly content: string;
}

export interface EnvelopeParts {
  /** The signed headers, under their JWS names, with times as dates. */
  readonly headers: ReadonlyMap<unknown, unknown>;
  readonly payload: Buffer;
  /** What the signature covers. */
  readonly signedBytes: Buffer;
  readonly signature: Buffer;
  readonly certificates: readonly Buffer[];
  readonly timestamp: Buffer | undefined;
}

export const HEADER = {
  scheme: 'io.cncf.notary.signingScheme',
  signingTime: 'io.cncf.notary.signingTime',
  authenticSigningTime: 'io.cncf.notary.authenticSigningTime',
  expiry: 'io.cncf.notary.expiry',
  plugin: 'io.cncf.notary.verificationPlugin',
  timestamp: 'io.cncf.notary.timestampSignature',
} as const;

export function partsOf({ format, content }: UntrustedSignatureEnvelope): EnvelopeParts {
  const read = format === 'jws' ? readJws : readCose;
  const message = `A signature is not a well-formed ${format.toUpperCase()} envelope.`;
  return orRefuse('unreadable-attestation', message, () => read(Buffer.from(content, 'base64')));
}

const base64url = z.string().regex(/^[\w-]*$/);
const base64 = z.string().transform((text) => Buffer.from(text, 'base64'));
const jwsTime = z.iso
  .datetime({ offset: true })
  .transform((text) => new Date(text))
  .optional();

const jws = z.object({
  protected: base64url,
  payload: base64url,
  signature: base64url,
  header: z.object({ x5c: z.array(base64), [HEADER.timestamp]: base64.optional() }),
});

const jwsHeaders = z.looseObject({
  [HEADER.signingTime]: jwsTime,
  [HEADER.authenticSigningTime]: jwsTime,
  [HEADER.expiry]: jwsTime,
});

function readJws(bytes: Buffer): EnvelopeParts {
  const envelope = jws.parse(JSON.parse(bytes.toString()));
  const headers = jwsHeaders.parse(JSON.parse(Buffer.from(envelope.protected, 'base64url').toString()));
  return {
    headers: new Map(Object.entries(headers)),
    payload: Buffer.from(envelope.payload, 'base64url'),
    signedBytes: Buffer.from(`${envelope.protected}.${envelope.payload}`),
    signature: Buffer.from(envelope.signature, 'base64url'),
    certificates: envelope.header.x5c,
    timestamp: envelope.header[HEADER.timestamp],
  };
}

const COSE_CHAIN = 33;
const COSE_NAMES = new Map<unknown, string>([
  [1, 'alg'],
  [2, 'crit'],
  [3, 'cty'],
]);

const CBOR: DecodeOptions = {
  useMaps: true,
  rejectDuplicateMapKeys: true,
  allowIndefinite: false,
  tags: { 1: (seconds) => new Date(z.number().parse(seconds()) * 1000), 18: (sign1) => ({ sign1: sign1() }) },
};

const byteString = z.instanceof(Uint8Array).transform((bytes) => Buffer.from(bytes));
const labelled = z.map(z.unknown(), z.unknown());
const cose = z.object({ sign1: z.tuple([byteString, labelled, byteString, byteString]) });

function readCose(bytes: Buffer): EnvelopeParts {
  const [signed, unsigned, payload, signature] = cose.parse(decode(bytes, CBOR)).sign1;
  const labels = labelled.parse(decode(signed, CBOR));
  const headers = new Map(labels);
  for (const [label, name] of COSE_NAMES) headers.set(name, labels.get(label));
  return {
    headers,
    payload,
    signedBytes: Buffer.from(encode(['Signature1', signed, Buffer.alloc(0), payload])),
    signature,
    certificates: z.array(byteString).parse(unsigned.get(COSE_CHAIN)),
    timestamp: byteString.optional().parse(unsigned.get(HEADER.timestamp)),
  };
}
