import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { verifySignatures, type UntrustedSignature } from '../../../agent/trust/signature/attestation.ts';
import type { Expectation } from '../../../agent/trust/signature/claim.ts';
import { readKeyring, type PublicKey } from '../../../agent/trust/signature/keys.ts';
import { IMAGE, payloadFor, type Signer } from '../../support/index.ts';

export const PAYLOAD = payloadFor(IMAGE);

export function detached(keyId: string, signature: Uint8Array, payload: Uint8Array = PAYLOAD) {
  const base64 = (bytes: Uint8Array) => Buffer.from(bytes).toString('base64');
  return { format: 'detached', keyId, signature: base64(signature), payload: base64(payload) } as const;
}

export async function signedBy(signer: Signer, payload: Uint8Array = PAYLOAD) {
  return detached(signer.id, await signer.sign(payload), payload);
}

/** `verified`, or the reason for each refusal, separated by spaces. */
export async function reasonFor(
  signatures: UntrustedSignature | UntrustedSignature[],
  keys: PublicKey | PublicKey[],
  expectation: Partial<Expectation> = {},
): Promise<string> {
  const result = await verifySignatures([signatures].flat(), await readKeyring([keys].flat()), {
    image: parsePinnedImage(IMAGE),
    matchRepository: true,
    now: new Date(),
    ...expectation,
  });
  return result.claim ? 'verified' : result.refusals.map(({ reason }) => reason).join(' ');
}

export function withBitFlipped(bytes: Uint8Array, index = bytes.length - 1): Buffer {
  const copy = Buffer.from(bytes);
  copy[index]! ^= 1;
  return copy;
}
