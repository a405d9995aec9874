/** A payload and a signer in, the attestation out, in each format. */
import { InvalidInput } from '../../../base/errors.ts';
import { SIMPLE_SIGNING_TYPE, toDsseEncoding } from '../../../trust/signature/dsse.ts';
import type { PkixKey } from '../../../trust/signature/pkix.ts';
import type { Signer } from './key.ts';

export type Format = 'simple' | 'dsse' | 'jwt';

export type Attestation = { readonly payload: Buffer } & (
  | { readonly kind: 'pkix' | 'pgp'; readonly keyId: string; readonly signature: Buffer }
  | { readonly kind: 'jwt'; readonly jwt: string }
);

/** The size of each half of a JWT's ECDSA signature. */
const COORDINATE_BYTES: Readonly<Record<string, number>> = { ES256: 32, ES384: 48, ES512: 66 };

export function checkFormat(format: Format, { key }: Signer): void {
  if (key.kind === 'pgp' && format !== 'simple') {
    throw new InvalidInput(`An OpenPGP key cannot sign --format ${format}. Leave that out, or use a PKIX or KMS key.`);
  }
}

export async function signPayload(payload: Buffer, signer: Signer, format: Format, now: Date): Promise<Attestation> {
  const { key } = signer;
  if (format === 'jwt' && key.kind === 'pkix') {
    return { kind: 'jwt', payload, jwt: await toJwt(payload, key, (data) => signer.sign(data, now)) };
  }
  // Like gcloud's --pae-encode-payload, dsse signs the encoding and stores the plain payload.
  const signed = format === 'dsse' ? toDsseEncoding(SIMPLE_SIGNING_TYPE, payload) : payload;
  return { kind: key.kind, payload, keyId: key.id, signature: await signer.sign(signed, now) };
}

/** Put together here because jose signs only with a key in memory, which a KMS key never is. */
async function toJwt(claims: Buffer, key: PkixKey, sign: (data: Buffer) => Promise<Buffer>): Promise<string> {
  const alg = key.algorithm.jwtName;
  const header = Buffer.from(JSON.stringify({ alg, typ: 'JWT', kid: key.id }));
  const signed = `${header.toString('base64url')}.${claims.toString('base64url')}`;
  const signature = await sign(Buffer.from(signed));
  const size = COORDINATE_BYTES[alg];
  return `${signed}.${(size === undefined ? signature : toFixedWidth(signature, size)).toString('base64url')}`;
}

/** From DER's SEQUENCE of two INTEGERs to the two numbers side by side. Nonsense gives a signature that fails. */
export function toFixedWidth(der: Buffer, size: number): Buffer {
  const first = der[1] === 0x81 ? 3 : 2;
  const second = first + 2 + (der[first + 1] ?? 0);
  const halves = [der.subarray(first + 2, second), der.subarray(second + 2)];
  return Buffer.concat(halves.map((half) => Buffer.concat([Buffer.alloc(size), half]).subarray(-size)));
}
