/** Binary Authorization and Container Analysis in virtual time, with real signatures, and the truth about who signed what. */
import { Failure } from '../../agent/base/errors.ts';
import type { HttpReply, HttpRequest } from '../../agent/clients/http.ts';
import { digestOf, payloadFor, REPOSITORY } from '../support/payload.ts';
import { pkixSigner, type PkixSigner } from '../support/pkix-signer.ts';
import { delay, never, now } from './time.ts';
import { Timeline } from './timeline.ts';

export const ATTESTORS = ['build', 'qa'] as const;
export type AttestorId = (typeof ATTESTORS)[number];

/** `bad` crashes at every start, and `sick` never passes its health check. */
export const IMAGES = { one: '', two: '', spare: '', bad: '', sick: '' };
export type ImageId = keyof typeof IMAGES;
export const IMAGE_IDS = Object.keys(IMAGES) as ImageId[];
for (const id of IMAGE_IDS) IMAGES[id] = `${REPOSITORY}@${digestOf(id)}`;

export function imageIdOf(image: string): ImageId {
  return IMAGE_IDS.find((id) => IMAGES[id] === image)!;
}

/** Only `valid` counts. A `replayed` one is the attestor's real signature of another image. */
export type Signature = 'none' | 'valid' | 'forged' | 'replayed';
export const API_FAULTS = [400, 401, 403, 404, 429, 500, 503, 'hang', 'reset', 'cut', 'html', 'slow'] as const;
export type ApiFault = (typeof API_FAULTS)[number];
export type Api = 'attestors' | 'occurrences';

const SIGNERS: Record<AttestorId, PkixSigner> = { build: pkixSigner(), qa: pkixSigner() };
const STRANGER = pkixSigner();
const occurrences = new Map<string, Promise<object>>();

export const attestorName = (id: AttestorId): string => `projects/p/attestors/${id}`;

export function pinnedAttestor(id: AttestorId): object {
  return { name: id, note: `projects/p/notes/${id}`, publicKeys: [SIGNERS[id].publicKey] };
}

function occurrenceOf(attestor: AttestorId, image: ImageId, kind: Signature): Promise<object> {
  const key = `${attestor} ${image} ${kind}`;
  const payload = payloadFor(kind === 'replayed' ? `${REPOSITORY}@${digestOf('elsewhere')}` : IMAGES[image]);
  const make = async (): Promise<object> => {
    const signature = (await (kind === 'forged' ? STRANGER : SIGNERS[attestor]).sign(payload)).toString('base64');
    const signatures = [{ publicKeyId: SIGNERS[attestor].id, signature }];
    return { resourceUri: IMAGES[image], attestation: { serializedPayload: payload.toString('base64'), signatures } };
  };
  return occurrences.get(key) ?? occurrences.set(key, make()).get(key)!;
}

export function reply(status: number, body: unknown, headers: HttpReply['headers'] = {}): HttpReply {
  return { status, headers, body: Buffer.from(typeof body === 'string' ? body : JSON.stringify(body)) };
}

export const apiOf = ({ url }: HttpRequest): Api =>
  url.pathname.endsWith('/occurrences') ? 'occurrences' : 'attestors';

export class Cloud {
  readonly hasKey = { build: new Timeline(true), qa: new Timeline(true) };
  /** `share` is the part of the requests that it hits. */
  faults: Partial<Record<Api, { kind: ApiFault; share?: number; retryAfter?: number }>> = {};
  /** With one occurrence a page, and an empty page first. */
  isPaging = false;
  /** Their scans are archived until they are pulled. */
  readonly archived = new Set<ImageId>();
  /** When each image's manifests were downloaded. */
  readonly pulls: { image: ImageId; at: number }[] = [];
  isRegistryDown = false;
  readonly #signatures = new Map<string, Timeline<Signature>>();

  signature(attestor: AttestorId, image: ImageId): Timeline<Signature> {
    const key = `${attestor} ${image}`;
    return this.#signatures.get(key) ?? this.#signatures.set(key, new Timeline<Signature>('none')).get(key)!;
  }

  sign(image: ImageId, kind: Signature = 'valid'): void {
    for (const attestor of ATTESTORS) this.signature(attestor, image).set(kind);
  }

  fetchManifests(image: ImageId): void {
    if (this.isRegistryDown) throw new Failure('unavailable', 'The registry answered 503.');
    this.pulls.push({ image, at: now() });
  }

  /** Secret Manager is down whenever Container Analysis is. */
  async readSecret(): Promise<string> {
    const { kind } = this.faults.occurrences ?? {};
    if (kind === undefined) return 'hunter2';
    throw new Failure(kind === 403 ? 'permission-denied' : 'unavailable', `Secret Manager answered ${kind}.`);
  }

  async serve(request: HttpRequest): Promise<HttpReply> {
    const { kind, share = 1, retryAfter } = this.faults[apiOf(request)] ?? {};
    const fault = Math.random() < share ? kind : undefined;
    const answer = await this.#answer(request);
    await delay(fault === 'slow' ? Math.random() * 6000 : 30);
    if (fault === 'hang') return never();
    if (fault === 'reset') throw new Failure('unavailable', 'The connection failed: ECONNRESET.');
    if (fault === 'cut') return reply(200, JSON.stringify(answer).slice(0, -1));
    if (fault === 'html') return reply(200, '<html>Sign in to this network</html>');
    if (typeof fault !== 'number') return reply(200, answer);
    return reply(fault, { error: { code: fault } }, retryAfter ? { 'retry-after': String(retryAfter) } : {});
  }

  #scanOf(image: ImageId): object {
    const isArchived = this.archived.has(image) && !this.pulls.some((pull) => pull.image === image);
    const discovery = {
      analysisStatus: 'FINISHED_SUCCESS',
      continuousAnalysis: isArchived ? 'INACTIVE' : 'ACTIVE',
      archiveTime: isArchived ? '2026-01-01T00:00:00Z' : undefined,
    };
    const noteName = 'projects/goog-analysis/notes/PACKAGE_VULNERABILITY';
    return { occurrences: [{ kind: 'DISCOVERY', resourceUri: IMAGES[image], noteName, discovery }] };
  }

  async #answer(request: HttpRequest): Promise<object> {
    const { pathname, searchParams } = request.url;
    const attestor = pathname.split('/')[5] as AttestorId;
    if (apiOf(request) === 'attestors') {
      const publicKeys = [(this.hasKey[attestor].value ? SIGNERS[attestor] : STRANGER).publicKey];
      return { userOwnedGrafeasNote: { noteReference: `projects/p/notes/${attestor}`, publicKeys } };
    }
    if (this.isPaging && !searchParams.has('pageToken')) return { nextPageToken: 'next' };
    const image = IMAGE_IDS.find((id) => searchParams.get('filter')!.includes(IMAGES[id].slice(-64)))!;
    if (!pathname.includes('/notes/')) return this.#scanOf(image);
    const kind = this.signature(attestor, image).value;
    return kind === 'none' ? {} : { occurrences: [await occurrenceOf(attestor, image, kind)] };
  }
}
