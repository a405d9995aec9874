/** Binds an authenticated payload to the image, and to what the policy wants said about it. */
import * as z from 'zod';
import { isRecord, tryParseJson } from '../../../base/json.ts';
import { listSome, quote } from '../../../base/text.ts';
import { VerifiedClaim, type Expectation } from '../claim.ts';
import { SignatureRefusal } from '../refusal.ts';
import type { UntrustedEntry } from './attachments.ts';
import { CosignRefusal } from './refusal.ts';

/** To cosign 3, a signature is an attestation of this type. */
export const SIGNATURE_PREDICATE = 'https://sigstore.dev/cosign/sign/v1';

export interface Wanted extends Pick<Expectation, 'image' | 'now'> {
  /** Without one, a signature is wanted. */
  readonly predicateType?: string;
  /** An attestation of one of these types will do as well. */
  readonly orPredicateTypes?: readonly string[];
  readonly annotations?: Readonly<Record<string, string>>;
}

interface Claim {
  readonly predicateType: string;
  /** One for each time that it names the image. */
  readonly annotations: readonly unknown[];
}

const statement = z.object({
  _type: z.enum(['https://in-toto.io/Statement/v0.1', 'https://in-toto.io/Statement/v1']),
  predicateType: z.string(),
  subject: z.array(
    z.object({ digest: z.record(z.string(), z.unknown()).optional(), annotations: z.unknown().optional() }),
  ),
});

/** Returns a sentence on what was found. */
export function requireClaim(entry: UntrustedEntry, signer: string, wanted: Wanted): string {
  const { predicateType = SIGNATURE_PREDICATE, orPredicateTypes = [], annotations = {} } = wanted;
  const signed =
    entry.payloadType === undefined ? bindSimpleSigning(entry, signer, wanted) : bindStatement(entry, signer, wanted);
  const found = `There is ${describe(signed.predicateType)} by ${signer}`;
  if (![predicateType, ...orPredicateTypes].includes(signed.predicateType))
    throw new CosignRefusal('wrong-predicate', `${found}, but the policy asks for ${describeAny(wanted)}.`);
  const shortfalls = signed.annotations.map((each) => shortfallsOf(each, annotations));
  if (shortfalls.every(({ length }) => length > 0))
    throw new CosignRefusal('wrong-annotation', `${found}, but ${listSome(shortfalls.flat(), ', and ')}.`);
  return `${found}.`;
}

function shortfallsOf(signed: unknown, wanted: Readonly<Record<string, string>>): string[] {
  return Object.entries(wanted).flatMap(([name, value]) => {
    const found = isRecord(signed) && Object.hasOwn(signed, name) ? signed[name] : undefined;
    const instead = typeof found === 'string' ? quote(found) : found === undefined ? 'missing' : 'no text';
    return found === value ? [] : [`its annotation ${quote(name)} is ${instead} and should be ${quote(value)}`];
  });
}

export function describeAny({ predicateType, orPredicateTypes = [] }: Omit<Wanted, 'image' | 'now'>): string {
  const others = orPredicateTypes.map((type) => quote(type)).join(' or ');
  return others === '' ? describe(predicateType) : `${describe(predicateType)} or an attestation of type ${others}`;
}

/** Completes "There is ...". */
function describe(predicateType: string = SIGNATURE_PREDICATE): string {
  return predicateType === SIGNATURE_PREDICATE ? 'a signature' : `an attestation of type ${quote(predicateType)}`;
}

/** As in cosign, the signed repository is not compared: signatures are copied with images, and a bundle names none. */
function bindSimpleSigning({ payload }: UntrustedEntry, signer: string, { image, now }: Wanted): Claim {
  try {
    VerifiedClaim.bind({ keyId: signer, bytes: payload }, { image, now, matchRepository: false });
    const document = tryParseJson(payload.toString());
    return { predicateType: SIGNATURE_PREDICATE, annotations: [isRecord(document) && document['optional']] };
  } catch (error) {
    if (!(error instanceof SignatureRefusal)) throw error;
    throw error.reason === 'wrong-digest' ? forAnotherDigest(signer) : notAClaim(signer, 'a simple-signing document');
  }
}

function bindStatement({ payload, payloadType }: UntrustedEntry, signer: string, { image }: Wanted): Claim {
  const isInToto = payloadType === 'application/vnd.in-toto+json';
  const parsed = isInToto ? statement.safeParse(tryParseJson(payload.toString())).data : undefined;
  if (parsed === undefined) throw notAClaim(signer, 'an in-toto statement');
  const [algorithm = '', hex] = image.digest.split(':');
  const subjects = parsed.subject.filter(({ digest }) => digest?.[algorithm] === hex);
  if (subjects.length === 0) throw forAnotherDigest(signer);
  return { predicateType: parsed.predicateType, annotations: subjects.map(({ annotations }) => annotations) };
}

function forAnotherDigest(signer: string): CosignRefusal {
  return new CosignRefusal('wrong-digest', `What ${signer} signed is about another digest.`);
}

function notAClaim(signer: string, expected: string): CosignRefusal {
  return new CosignRefusal('not-a-claim', `What ${signer} signed is not ${expected}.`);
}
