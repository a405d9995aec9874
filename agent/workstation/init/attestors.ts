/** The attestor that `init` makes, and those that it is given. One that exists is never changed. */
import { InvalidInput } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { fetchAttestor, type FetchedAttestor } from '../../clients/google/attestors.ts';
import { orAbsent } from '../../clients/google/project/rest.ts';
import {
  createAttestor,
  createNote,
  createSigningKey,
  findKeyPurpose,
  findNoteKind,
} from '../../clients/google/project/signing.ts';
import type { PublicKey } from '../../trust/signature/keys.ts';
import { findSigner, isKmsKey, openKeys } from '../attest/signer.ts';
import type { Project } from './project.ts';

export interface KeyRequest {
  readonly key?: string;
  readonly passphraseFile?: string;
  readonly location?: string;
}

export function ownAttestor(project: string): string {
  return `projects/${project}/attestors/bootgate`;
}

/** A name alone is one of the project's. */
export function attestorName(given: string, project: string): string {
  return given.includes('/') ? given : `projects/${project}/attestors/${given}`;
}

export class Attestors {
  readonly #project: Project;
  readonly #request: KeyRequest;
  readonly #found = new Map<string, Promise<FetchedAttestor>>();
  #madeKey: string | undefined;

  constructor(project: Project, request: KeyRequest) {
    this.#project = project;
    this.#request = request;
  }

  /** As it is, or as the plan will make it. */
  find(name: string): Promise<FetchedAttestor> {
    const found = this.#found.get(name) ?? this.#findOrPlan(name);
    this.#found.set(name, found);
    return found;
  }

  /** What `attest` needs as its --key. Undefined when that is a file that nobody has named. */
  keyOf({ name, publicKeys }: Pick<FetchedAttestor, 'name' | 'publicKeys'>): string | undefined {
    const inKms = publicKeys.flatMap(({ id = '' }) => /^\/\/cloudkms\.googleapis\.com\/v1\/(.+)$/.exec(id)?.[1] ?? []);
    return this.#request.key ?? (this.#project.planned.has(name) ? this.#madeKey : inKms.at(-1));
  }

  async #findOrPlan(name: string): Promise<FetchedAttestor> {
    const project = this.#project;
    const { google } = project;
    const read = (): Promise<FetchedAttestor | undefined> => orAbsent(fetchAttestor(google, name));
    const attestor = await (project.owns(name) ? project.look('binaryAuthorization', read) : read());
    if (attestor === undefined) {
      if (name === ownAttestor(project.id)) return this.#plan(name);
      throw new InvalidInput(
        `There is no attestor ${name}. Check its spelling, or name none to have "bootgate init" make one.`,
      );
    }
    const { key, passphraseFile } = this.#request;
    if (key !== undefined)
      await findSigner(key, { passphraseFile, prompt: project.operator.prompt }, { attestor, google });
    if (attestor.publicKeys.length === 0)
      project.operator.report(`Warning: ${name} has no key, so no image can satisfy it.`);
    return attestor;
  }

  async #plan(name: string): Promise<FetchedAttestor> {
    const project = this.#project;
    const { google } = project;
    const attestor = { name, note: `projects/${project.id}/notes/bootgate`, publicKeys: [] };
    const key = this.#request.key ?? (await this.#planKey());
    const isReadable = this.#madeKey === undefined && (!isKmsKey(key) || (await project.use('cloudKms')));
    // A key that is given is read now, so that a wrong one is refused before anything is made.
    const given = isReadable ? await this.#publicKey(key, attestor) : undefined;

    const kind = await project.look('containerAnalysis', () => findNoteKind(google, attestor.note));
    if (kind === undefined) project.create('note', attestor.note, () => createNote(google, attestor.note));
    else if (kind !== 'ATTESTATION')
      throw new InvalidInput(
        `The name ${attestor.note} is taken by another kind of note. Make an attestor yourself, and pass --attestor.`,
      );

    project.create('attestor', name, async () =>
      createAttestor(google, { ...attestor, publicKeys: [given ?? (await this.#publicKey(key, attestor))] }),
    );
    return attestor;
  }

  async #planKey(): Promise<string> {
    const project = this.#project;
    const key = `projects/${project.id}/locations/${this.#request.location ?? 'global'}/keyRings/bootgate/cryptoKeys/bootgate`;
    const purpose = await project.look('cloudKms', () => findKeyPurpose(project.google, key));
    if (purpose === undefined) project.create('signing key', key, () => createSigningKey(project.google, key));
    else if (purpose !== 'ASYMMETRIC_SIGN')
      throw new InvalidInput(`The name ${key} is taken by a key that does not sign. Pass another as --key.`);
    return (this.#madeKey = `${key}/cryptoKeyVersions/1`);
  }

  async #publicKey(key: string, attestor: FetchedAttestor): Promise<PublicKey> {
    const { google, operator } = this.#project;
    const passphrase = { passphraseFile: this.#request.passphraseFile, prompt: operator.prompt };
    const [only, another] = await openKeys(key, passphrase, { attestor, google });
    if (only && !another) return only.publicKey;
    throw new InvalidInput(`${printable(key)} holds several keys. Export just one.`);
  }
}
