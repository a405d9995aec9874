/** JWTs whose claims are the simple-signing document. */
import { createPublicKey } from 'node:crypto';
import { compactVerify, decodeProtectedHeader } from 'jose';
import * as z from 'zod';
import { tryParseJson } from '../../base/json.ts';
import { SIGNATURE } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import type { SignedContent } from './claim.ts';
import type { PkixKey } from './pkix.ts';
import { SignatureRefusal } from './refusal.ts';

const header = z.object({
  kid: z.string(),
  alg: z.string(),
  typ: z.string().regex(/^jwt$/i).optional(),
  crit: z.never().optional(),
});
const lifetime = z.object({ exp: z.number().optional(), nbf: z.number().optional() });

export function readUnverifiedHeader(jwt: string): z.infer<typeof header> {
  try {
    return header.parse(decodeProtectedHeader(jwt));
  } catch {
    throw new SignatureRefusal(
      'unreadable-attestation',
      'A JWT needs a header with kid, alg, no crit and no typ but JWT.',
    );
  }
}

export async function openJwt(jwt: string, key: PkixKey, now: Date): Promise<SignedContent> {
  const subject = `The JWT under key ${quote(key.id)}`;
  const { alg } = readUnverifiedHeader(jwt);
  if (alg !== key.algorithm.jwtName) {
    throw new SignatureRefusal(
      'bad-signature',
      `${subject} says ${quote(alg)}, but that key signs ${key.algorithm.jwtName}.`,
    );
  }
  const bytes = await verifiedPayload(jwt, key).catch(() => undefined);
  if (bytes === undefined)
    throw new SignatureRefusal('bad-signature', `${subject} has a signature that does not verify.`);

  const times = lifetime.safeParse(tryParseJson(Buffer.from(bytes).toString())).data;
  if (times === undefined) throw new SignatureRefusal('not-a-claim', `${subject} has malformed claims.`);
  if (times.exp !== undefined && times.exp * 1000 <= now.getTime()) {
    throw new SignatureRefusal('signature-expired', `${subject} has expired (exp ${times.exp}).`);
  }
  if (times.nbf !== undefined && times.nbf * 1000 > now.getTime() + SIGNATURE.clockSkewMs) {
    throw new SignatureRefusal('signature-not-yet-valid', `${subject} is not valid yet (nbf ${times.nbf}).`);
  }
  return { keyId: key.id, bytes };
}

async function verifiedPayload(jwt: string, key: PkixKey): Promise<Uint8Array | undefined> {
  if (key.algorithm.family !== 'ml-dsa') {
    const publicKey = createPublicKey({ key: key.spki, format: 'der', type: 'spki' });
    return (await compactVerify(jwt, publicKey, { algorithms: [key.algorithm.jwtName] })).payload;
  }
  // jose leaves ML-DSA to Node, and Node 20 has none.
  const [protectedHeader, payload, signature, ...extra] = jwt.split('.');
  if (payload === undefined || signature === undefined || extra.length > 0) return undefined;
  const isValid = await key.verifies(Buffer.from(`${protectedHeader}.${payload}`), Buffer.from(signature, 'base64url'));
  return isValid ? Buffer.from(payload, 'base64url') : undefined;
}
