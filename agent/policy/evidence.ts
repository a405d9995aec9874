/**
 * What a decision may ask of the outside world. Every method throws a Failure when it cannot answer.
 * Arguments and answers are plain JSON, so that answers can be shared, stored and verified again.
 */
import type { Failure } from '../errors.ts';
import { canonicalJson } from '../json.ts';
import type { UntrustedSignature } from '../signature/attestation.ts';
import type { PublicKey } from '../signature/keys.ts';

export interface Attestor {
  readonly name: string;
  readonly note: string;
  readonly publicKeys: readonly PublicKey[];
}

export type Problem = Pick<Failure, 'reason' | 'message' | 'remedy' | 'retryAfterMs'>;

export interface Listing<Item> {
  readonly items: readonly Item[];
  /** Set when the list broke off. What was read still counts, but what is absent proves nothing. */
  readonly incomplete?: Problem;
}

export interface Evidence {
  attestor(name: string): Promise<Attestor>;
  signatures(query: { readonly note: string; readonly digest: string }): Promise<Listing<UntrustedSignature>>;
}

export interface EvidenceSource {
  /** Evidence for one decision. Once `signal` aborts, every open question fails. */
  open(signal: AbortSignal): Evidence;
  /** Has cached keys and policies read again at their next use. */
  refresh(): void;
}

/** Routes every question through `answer`, which gets a key that is equal for equal questions. */
export function intercept(
  evidence: Evidence,
  answer: (question: string, ask: () => Promise<unknown>) => Promise<unknown>,
): Evidence {
  type Method = (...parameters: unknown[]) => Promise<unknown>;
  const methods = Object.entries(evidence) as [string, Method][];
  const intercepted = methods.map(([name, method]): [string, Method] => [
    name,
    (...parameters) => answer(canonicalJson([name, ...parameters]), () => method(...parameters)),
  ]);
  return Object.fromEntries(intercepted) as unknown as Evidence;
}

/** Asks each question once, however many checks need its answer. */
export function askOnce(evidence: Evidence): Evidence {
  const answers = new Map<string, Promise<unknown>>();
  return intercept(evidence, (question, ask) => {
    const answer = answers.get(question) ?? ask();
    answers.set(question, answer);
    return answer;
  });
}
