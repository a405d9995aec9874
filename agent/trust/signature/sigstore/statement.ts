/** Binds an authenticated payload to the image, and to what the policy wants said about it. */
import * as z from 'zod';
import { tryParseJson } from '../../../base/json.ts';
import { quote } from '../../../base/text.ts';
import { VerifiedClaim, type Expectation } from '../claim.ts';
import { SignatureRefusal } from '../refusal.ts';
import type { UntrustedEntry } from './attachments.ts';
import { CosignRefusal } from './refusal.ts';

/** To cosign 3, a signature is an attestation of this type. */
export const SIGNATURE_PREDICATE = 'https://sigstore.dev/cosign/sign/v1';

export interface Wanted extends Pick<Expectation, 'image' | 'now'> {
  /** Without one, a signature is wanted. */
  readonly predicateType?: string;
}

const statement = z.object({
  _type: z.enum(['https://in-toto.io/Statement/v0.1', 'https://in-toto.io/Statement/v1']),
  predicateType: z.string(),
  subject: z.array(z.object({ digest: z.record(z.string(), z.unknown()).optional() })),
});

export function requireClaim(entry: UntrustedEntry, signer: string, wanted: Wanted): void {
  const { predicateType = SIGNATURE_PREDICATE } = wanted;
  const signed =
    entry.payloadType === undefined ? bindSimpleSigning(entry, signer, wanted) : bindStatement(entry, signer, wanted);
  if (signed === predicateType) return;
  const message = `There is ${describe(signed)} by ${signer}, but the policy asks for ${describe(predicateType)}.`;
  throw new CosignRefusal('wrong-predicate', message);
}

/** Completes "There is ...". */
export function describe(predicateType: string = SIGNATURE_PREDICATE): string {
  return predicateType === SIGNATURE_PREDICATE ? 'a signature' : `an attestation of type ${quote(predicateType)}`;
}

/** As in cosign, the signed repository is not compared: signatures are copied with images, and a bundle names none. */
function bindSimpleSigning({ payload }: UntrustedEntry, signer: string, { image, now }: Wanted): string {
  try {
    VerifiedClaim.bind({ keyId: signer, bytes: payload }, { image, now, matchRepository: false });
    return SIGNATURE_PREDICATE;
  } catch (error) {
    if (!(error instanceof SignatureRefusal)) throw error;
    throw error.reason === 'wrong-digest' ? forAnotherDigest(signer) : notAClaim(signer, 'a simple-signing document');
  }
}

function bindStatement({ payload, payloadType }: UntrustedEntry, signer: string, { image }: Wanted): string {
  const isInToto = payloadType === 'application/vnd.in-toto+json';
  const parsed = isInToto ? statement.safeParse(tryParseJson(payload.toString())).data : undefined;
  if (parsed === undefined) throw notAClaim(signer, 'an in-toto statement');
  const [algorithm = '', hex] = image.digest.split(':');
  if (!parsed.subject.some(({ digest }) => digest?.[algorithm] === hex)) throw forAnotherDigest(signer);
  return parsed.predicateType;
}

function forAnotherDigest(signer: string): CosignRefusal {
  return new CosignRefusal('wrong-digest', `What ${signer} signed is about another digest.`);
}

function notAClaim(signer: string, expected: string): CosignRefusal {
  return new CosignRefusal('not-a-claim', `What ${signer} signed is not ${expected}.`);
}
