/**
 * What a decision may ask of the outside world. Every method throws a Failure when it cannot answer.
 * Arguments and answers are plain JSON, so that answers can be shared, stored and verified again.
 */
import type { GrafeasServer } from '../../base/grafeas-server.ts';
import type { PinnedImage, Reference } from '../../base/image-names/reference.ts';
import { canonicalJson } from '../../base/json.ts';
import type { Listing, Problem } from '../../base/listing.ts';
import type { UntrustedSignature } from '../signature/attestation.ts';
import type { PublicKey } from '../signature/keys.ts';
import type { UntrustedSignatureEnvelope } from '../signature/notation/formats.ts';
import type { ManifestFacts } from '../signature/notation/integrity.ts';
import type { RevocationQuery } from '../signature/notation/revocation-reply.ts';
import type { UntrustedEnvelope } from '../signature/provenance.ts';
import type { UntrustedAttachment } from '../signature/sigstore/attachments.ts';
import type { KeySettings } from '../signature/sigstore/keys.ts';
import type { RunRego } from './rego/program.ts';

export interface Attestor {
  readonly name: string;
  readonly note: string;
  readonly publicKeys: readonly PublicKey[];
  readonly grafeas?: GrafeasServer;
}

/** Without `grafeas`, Container Analysis is asked. */
interface OccurrenceQuery {
  readonly digest: string;
  readonly grafeas?: GrafeasServer;
  /** No verdict rests on the answer, so an earlier one will do. */
  readonly isForHint?: boolean;
}

export type NoteQuery = OccurrenceQuery & { readonly note: string };
export type ProjectQuery = OccurrenceQuery & { readonly project: string };

/** Stands for a project where none is configured, and a scanner's report is all that a policy is to see. */
export const REPORTS_ONLY = 'projects/-';

/** The mildest first. */
export const SEVERITIES = ['MINIMAL', 'LOW', 'MEDIUM', 'HIGH', 'CRITICAL'] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface Finding {
  /** Such as CVE-2021-20305. */
  readonly id: string;
  readonly severity?: Severity;
  /** Absent if the scanner does not say. Both limits apply then. */
  readonly isFixable?: boolean;
  /** The ids that an advisory stands for, such as the CVE of a GHSA. */
  readonly aliases?: readonly string[];
}

export interface Scan {
  /** `stale` has finished and is no longer updated. An archived scan has lost its findings. */
  readonly state: 'running' | 'finished' | 'stale' | 'failed' | 'archived';
  /** Of the image that was scanned, if the scan says. */
  readonly architecture?: string;
}

export interface ScanResults extends Listing<Finding> {
  readonly scans: readonly Scan[];
}

export type UntrustedOccurrence = Readonly<Record<string, unknown>>;

export interface Webhook {
  readonly url: string;
  readonly serverName?: string;
  readonly caFile?: string;
  readonly caPem?: string;
  /** The credentials stay in this file, and are read for each request. */
  readonly kubeconfig?: string;
  readonly allowTtlMs: number;
  readonly denyTtlMs: number;
  readonly retryBackoffMs: number;
  readonly timeoutMs?: number;
}

/** Kubernetes' request to create a Pod, with every container of a release. */
export interface AdmissionReview {
  readonly apiVersion: string;
  readonly kind: 'AdmissionReview';
  readonly request: Readonly<Record<string, unknown>>;
}

export type ReviewQuery = { readonly webhook: Webhook } & (
  { readonly image: string; readonly namespace?: string } | { readonly admissionReview: AdmissionReview }
);

export interface WebhookAnswer {
  readonly isAllowed: boolean;
  readonly reason: string;
}

/** A webhook that was tried and gave no answer is no Failure: the policy says what that means. */
export type Review =
  | { readonly answer: WebhookAnswer; readonly incomplete?: undefined }
  | { readonly incomplete: Problem; readonly wasDenied: boolean };

/** An index that holds an image, or an image that an index holds. */
export interface Relative {
  readonly digest: string;
  /** Such as linux/amd64. An index has none. */
  readonly platform?: string;
}

/** An image in a multi-architecture index, for a platform that a VM may have. */
export interface PlatformImage extends Relative {
  /** Docker may choose it on a machine of this one's architecture. */
  readonly mayRunHere: boolean;
  /** A scan that is filed under the index is a scan of this image: the only one, or else the first for amd64. */
  readonly standsForIndex: boolean;
  /** So is one that names this architecture, such as arm64. Only the first image of each has it. */
  readonly standsForArchitecture?: string;
}

export interface AttachmentQuery extends Pick<OccurrenceQuery, 'digest' | 'isForHint'> {
  readonly repository: Pick<Reference, 'registry' | 'path'>;
  readonly tagPrefix?: string;
  /** Without one, signatures are looked for. It narrows the search, and the answer may hold others too. */
  readonly predicateType?: string;
  /** These are looked for as well. */
  readonly orPredicateTypes?: readonly string[];
}

export type NotationQuery = Pick<AttachmentQuery, 'repository' | 'digest' | 'isForHint'>;

/** A TUF repository that serves trusted_root.json. */
export interface Mirror {
  readonly url: string;
  /** The text of its root.json, unless it mirrors Sigstore's public repository. */
  readonly tufRoot?: string;
}

export interface Evidence {
  attestor(name: string): Promise<Attestor>;
  /** A classic or a platform policy, as the API sends it. */
  policy(name: string): Promise<unknown>;
  signatures(query: NoteQuery | ProjectQuery): Promise<Listing<UntrustedSignature>>;
  scan(query: ProjectQuery): Promise<ScanResults>;
  /** Of every kind, each as its server sends it: in the shape of v1, or from Grafeas in that of v1beta1. */
  occurrences(query: ProjectQuery): Promise<Listing<UntrustedOccurrence>>;
  /** Empty unless the image is an index. Null if its registry says that it has no such image. */
  platformImages(image: PinnedImage): Promise<readonly PlatformImage[] | null>;
  provenance(query: ProjectQuery): Promise<Listing<UntrustedEnvelope>>;
  /** The PEM of one of Cloud Build's key versions, or null if there is no such version. */
  builderKey(name: string): Promise<string | null>;
  /** In milliseconds since the epoch, or null if the registry does not record it. */
  uploadTime(image: PinnedImage): Promise<number | null>;
  review(query: ReviewQuery): Promise<Review>;
  attachments(query: AttachmentQuery): Promise<Listing<UntrustedAttachment>>;
  /** The public half of a Cloud KMS key version, or of a key's newest enabled version. */
  kmsKey(name: string): Promise<KeySettings>;
  /** A mirror's trusted_root.json, or else the public one that ships in the agent. */
  trustRoot(mirror?: Mirror): Promise<unknown>;
  notationSignatures(query: NotationQuery): Promise<Listing<UntrustedSignatureEnvelope>>;
  /** Null if the registry says that it has no such image. */
  manifestFacts(query: NotationQuery): Promise<ManifestFacts | null>;
  /** An OCSP reply or a revocation list, in base64. */
  revocation(query: RevocationQuery): Promise<string>;
  /** For hints only, so it may leave any out. */
  relatives(image: PinnedImage): Promise<readonly Relative[]>;
  /** Asks nothing. Hands out items to verify, with room for other work between them, until the decision's time is up. */
  paced: <Item>(items: Iterable<Item>) => AsyncIterable<Item>;
  /** Asks nothing either, so no result of it is ever stored. It keeps the limits on time and memory. */
  runRego: RunRego;
}

export interface EvidenceSource {
  /** Evidence for one decision. Once `signal` aborts, every open question fails. */
  open(signal: AbortSignal): Evidence;
  /** Has cached keys and policies read again at their next use. */
  refresh(): void;
}

/** Routes every question through `answer`, which gets a key that is equal for equal questions. */
export function intercept(
  { paced, runRego, ...questions }: Evidence,
  answer: (question: string, ask: () => Promise<unknown>) => Promise<unknown>,
): Evidence {
  type Method = (...parameters: unknown[]) => Promise<unknown>;
  const methods = Object.entries(questions) as [string, Method][];
  const intercepted = methods.map(([name, method]): [string, Method] => [
    name,
    (...parameters) => answer(canonicalJson([name, ...parameters]), () => method(...parameters)),
  ]);
  return { ...Object.fromEntries(intercepted), paced, runRego } as Evidence;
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
