import { PROJECT, type Occurrence, type Sandbox, type StoredOccurrence } from '../sandbox/index.ts';
import { dsseEncode, payloadFor } from './payload.ts';
import { pkixSigner, type PkixSigner, type Signer } from './pkix-signer.ts';

export interface TestAttestor {
  /** projects/P/attestors/A */
  name: string;
  /** projects/P/notes/N */
  note: string;
  /** The first of its keys. */
  signer: Signer;
}

export interface AttestOptions {
  /** Signs in place of the attestor's own signer. With `keyId` set to the attestor's, that is a forgery. */
  signer?: Signer;
  keyId?: string;
  /** Signed and stored in place of gcloud's payload for the image. */
  payload?: Uint8Array;
  format?: 'simple' | 'dsse' | 'jwt';
}

/** Creates an attestor and its note, with a new P-256 key unless signers are given. */
export async function createAttestor(sandbox: Sandbox, id: string, ...given: Signer[]): Promise<TestAttestor> {
  const [signer = pkixSigner(), ...others] = given;
  const name = `projects/${PROJECT}/attestors/${id}`;
  const note = `projects/${PROJECT}/notes/${id}-note`;
  const publicKeys = [signer, ...others].map(({ publicKey }) => publicKey);
  await sandbox.putNote(note);
  await sandbox.putAttestor({ name, userOwnedGrafeasNote: { noteReference: note, publicKeys } });
  return { name, note, signer };
}

/** The occurrence that gcloud would write. */
export async function occurrenceFor(
  attestor: TestAttestor,
  image: string,
  options: AttestOptions = {},
): Promise<Occurrence> {
  const { signer = attestor.signer, keyId = signer.id, format = 'simple' } = options;
  const payload = Buffer.from(options.payload ?? payloadFor(image));
  const common = { resourceUri: image, noteName: attestor.note, kind: 'ATTESTATION' };
  if (format === 'jwt') {
    const compactJwt = (signer as PkixSigner).jwt(payload.toString(), { kid: keyId });
    return { ...common, attestation: { jwts: [{ compactJwt }] } };
  }
  const signature = await signer.sign(format === 'dsse' ? dsseEncode(payload) : payload);
  const signatures = [{ publicKeyId: keyId, signature: signature.toString('base64') }];
  return { ...common, attestation: { serializedPayload: payload.toString('base64'), signatures } };
}

/** Signs the image and stores the attestation. `sandbox.deleteOccurrence(result.name)` withdraws it. */
export async function attest(
  sandbox: Sandbox,
  attestor: TestAttestor,
  image: string,
  options: AttestOptions = {},
): Promise<StoredOccurrence> {
  return sandbox.addOccurrence(await occurrenceFor(attestor, image, options));
}

/** Stores an attestation that names the attestor's key and was signed by another. */
export function forge(sandbox: Sandbox, attestor: TestAttestor, image: string): Promise<StoredOccurrence> {
  return attest(sandbox, attestor, image, { signer: pkixSigner(), keyId: attestor.signer.id });
}
