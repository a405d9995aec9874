/** The simple-signing document: what a signer says about an image. */
import * as z from 'zod';
import { isDigest, parseImage, repositoryOf, type PinnedImage } from '../../base/image-names/reference.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import { SIGNATURE } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import { SignatureRefusal } from './refusal.ts';

/** What a claim has to say. */
export interface Expectation {
  readonly image: PinnedImage;
  readonly matchRepository: boolean;
  readonly now: Date;
}

/** Bytes that a trusted key's signature covers. They are not yet known to be about any image. */
export interface SignedContent {
  readonly keyId: string;
  readonly bytes: Uint8Array;
  /** Early Grafeas clients clearsigned the digest alone. */
  readonly mayBeBareDigest?: boolean;
}

interface UnboundClaim {
  readonly digest: string;
  readonly repository?: string;
}

const KNOWN_TYPES = [
  'google cloud binauthz container signature',
  'atomic container signature',
  'cosign container image signature',
];

// A signer puts into `critical` what a verifier must understand, so unknown keys there are refused.
const document = z.object({
  critical: z.strictObject({
    type: z.string(),
    identity: z.strictObject({ 'docker-reference': z.string() }),
    image: z.strictObject({ 'docker-manifest-digest': z.string() }),
  }),
});

/** Proof that a trusted key signed this image. Lint keeps its construction inside signature/. */
export class VerifiedClaim {
  readonly #keyId: string;

  private constructor(keyId: string) {
    this.#keyId = keyId;
  }

  get keyId(): string {
    return this.#keyId;
  }

  /** Parses content whose signature has been verified, and binds it to the image. */
  static bind(content: SignedContent, { image, matchRepository }: Expectation): VerifiedClaim {
    const signer = `Key ${quote(content.keyId)}`;
    const claim = parseClaim(content, signer);
    if (claim.digest !== image.digest) {
      throw new SignatureRefusal('wrong-digest', `${signer} signed another digest, ${quote(claim.digest)}.`);
    }
    if (matchRepository && claim.repository === undefined) {
      throw new SignatureRefusal('wrong-repository', `${signer} signed the bare digest, which names no repository.`);
    }
    if (matchRepository && !namesRepository(claim.repository ?? '', image)) {
      const signed = quote(claim.repository ?? '');
      throw new SignatureRefusal('wrong-repository', `${signer} signed this digest in another repository, ${signed}.`);
    }
    return new VerifiedClaim(content.keyId);
  }
}

function parseClaim({ bytes, mayBeBareDigest }: SignedContent, signer: string): UnboundClaim {
  const refusal = (what: string): SignatureRefusal => new SignatureRefusal('not-a-claim', `${signer} signed ${what}.`);
  if (bytes.length > SIGNATURE.claimBytes) throw refusal(`more than the ${SIGNATURE.claimBytes} bytes of a claim`);
  const text = Buffer.from(bytes).toString();
  if (mayBeBareDigest === true && isDigest(text.trim())) return { digest: text.trim() };

  const json = tryParseJson(text);
  const critical = document.safeParse(json).data?.critical;
  if (critical === undefined) throw refusal('something that is not a simple-signing document');
  if (repeatsAKey(text, json)) throw refusal('a document that repeats a key, so readers could disagree on it');
  if (!KNOWN_TYPES.includes(critical.type.toLowerCase())) throw refusal(`the unknown type ${quote(critical.type)}`);
  return { digest: critical.image['docker-manifest-digest'], repository: critical.identity['docker-reference'] };
}

/** JSON.parse keeps only the last of repeated keys, so the text then has more keys than the value. */
function repeatsAKey(text: string, json: unknown): boolean {
  const strings = text.match(/"(?:[^"\\]|\\.)*"\s*:?/g) ?? [];
  let keysInValue = 0;
  const pending = [json];
  while (pending.length > 0) {
    const value = pending.pop();
    if (isRecord(value)) keysInValue += Object.keys(value).length;
    if (typeof value === 'object' && value !== null) pending.push(...Object.values<unknown>({ ...value }));
  }
  return strings.filter((token) => token.endsWith(':')).length !== keysInValue;
}

function namesRepository(signedName: string, image: PinnedImage): boolean {
  try {
    const signed = parseImage(signedName);
    return repositoryOf(signed) === repositoryOf(image) && (signed.digest ?? image.digest) === image.digest;
  } catch {
    return false;
  }
}
