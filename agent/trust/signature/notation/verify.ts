/** The door to notation/: envelopes and what a policy trusts in, the signer of this image out. */
import { Failure, toFailure } from '../../../base/errors.ts';
import { readCertificate, type Certificate } from './certificate.ts';
import type { UntrustedSignatureEnvelope } from './formats.ts';
import { checkIntegrity, checkTarget, type ManifestFacts } from './integrity.ts';
import { NotationRefusal, RANKED_REASONS } from './refusal.ts';
import type { AskRevocation } from './revocation-reply.ts';
import type { NotationTrust, Validation } from './trust.ts';
import { VALIDATIONS, type Grounds } from './validations.ts';

export interface Wanted {
  readonly digest: string;
  readonly now: Date;
  /** These are asked only about a signature that has come that far. They may throw a Failure. */
  readonly askManifest: () => Promise<ManifestFacts>;
  readonly askRevocation: AskRevocation;
}

/** A signature that passes all that is enforced. */
export interface Accepted {
  readonly signer: string;
  /** What it fails, where the policy only logs that. */
  readonly logged: readonly { readonly validation: Validation; readonly message: string }[];
  /** False if it may be anyone's. */
  readonly isAuthentic: boolean;
}

export interface NotationResult {
  readonly accepted: Accepted | undefined;
  /** Why some signature could be neither accepted nor refused. */
  readonly failure: Failure | undefined;
  /** The most telling first. */
  readonly refusals: readonly NotationRefusal[];
}

export async function verifyEnvelopes(
  envelopes: Iterable<UntrustedSignatureEnvelope> | AsyncIterable<UntrustedSignatureEnvelope>,
  trust: NotationTrust,
  wanted: Wanted,
): Promise<NotationResult> {
  const read = (store: readonly string[]): Certificate[] =>
    store.map((der) => readCertificate(Buffer.from(der, 'base64')));
  const { ca, signingAuthority, tsa } = trust.stores;
  const stores = { ca: read(ca), signingAuthority: read(signingAuthority), tsa: read(tsa) };
  const grounds = { ...trust, stores, now: wanted.now, ask: wanted.askRevocation };
  const candidates: Accepted[] = [];
  const faults: (NotationRefusal | Failure)[] = [];
  for await (const envelope of envelopes) {
    const result = await verifyEnvelope(envelope, trust, grounds, wanted).catch(toFault);
    if (result instanceof Error) faults.push(result);
    else candidates.push(result);
    if (candidates.at(-1)?.logged.length === 0) break;
  }
  const rank = ({ reason }: NotationRefusal): number => RANKED_REASONS.indexOf(reason);
  return {
    accepted: candidates.toSorted((a, b) => +b.isAuthentic - +a.isAuthentic || a.logged.length - b.logged.length)[0],
    failure: faults.find((fault) => fault instanceof Failure),
    refusals: faults.filter((fault) => fault instanceof NotationRefusal).toSorted((a, b) => rank(a) - rank(b)),
  };
}

async function verifyEnvelope(
  envelope: UntrustedSignatureEnvelope,
  { actions }: NotationTrust,
  grounds: Grounds,
  { digest, askManifest }: Wanted,
): Promise<Accepted> {
  const signature = checkIntegrity(envelope, digest);
  const logged: Accepted['logged'][number][] = [];
  let unknown: Failure | undefined;
  for (const [validation, validate] of VALIDATIONS) {
    try {
      if (actions[validation] !== 'skip') await validate(signature, grounds);
    } catch (error) {
      const fault = toFault(error);
      if (actions[validation] === 'log') logged.push({ validation, message: fault.message });
      // A later refusal settles it, whatever could not be read.
      else if (fault instanceof Failure) unknown ??= fault;
      else throw fault;
    }
  }
  checkTarget(signature, await askManifest());
  if (unknown) throw unknown;
  const isAuthentic = !logged.some(({ validation }) => validation === 'authenticity');
  return { signer: signature.chain[0].name, logged, isAuthentic };
}

function toFault(error: unknown): NotationRefusal | Failure {
  return error instanceof NotationRefusal ? error : toFailure(error);
}
