/** Makes what an attestor consists of: a key in Cloud KMS, a note, and the attestor itself. */
import * as z from 'zod';
import type { Purpose } from '../apis.ts';
import type { FetchedAttestor } from '../attestors.ts';
import type { GoogleClient } from '../client.ts';
import { call, createNamed, orAbsent } from './rest.ts';

const keyReply = z.object({ purpose: z.string() });
const noteReply = z.object({ name: z.string(), kind: z.string().default('NOTE_KIND_UNSPECIFIED') });

function onKey(action: string, resource: string): Purpose {
  return { api: 'cloudKms', action, resource, role: 'roles/cloudkms.admin' };
}

function onNote(action: string, resource: string): Purpose {
  return { api: 'containerAnalysis', action, resource, role: 'roles/containeranalysis.admin' };
}

/** Such as ASYMMETRIC_SIGN. Undefined if there is no such key. */
export async function findKeyPurpose(google: GoogleClient, key: string): Promise<string | undefined> {
  const request = { method: 'GET', path: `/v1/${key}` };
  return (await orAbsent(call(google, onKey('read the key', key), request, keyReply)))?.purpose;
}

/** With its key ring. Its first version is generated in the background. */
export async function createSigningKey(google: GoogleClient, key: string): Promise<void> {
  await createNamed(google, onKey('create the key ring', key.replace(/\/cryptoKeys\/.*/, '')), 'keyRingId', {});
  const settings = { purpose: 'ASYMMETRIC_SIGN', versionTemplate: { algorithm: 'EC_SIGN_P256_SHA256' } };
  await createNamed(google, onKey('create the key', key), 'cryptoKeyId', settings);
}

/** Such as ATTESTATION. Undefined if there is no such note. */
export async function findNoteKind(google: GoogleClient, note: string): Promise<string | undefined> {
  const request = { method: 'GET', path: `/v1/${note}` };
  return (await orAbsent(call(google, onNote('read the note', note), request, noteReply)))?.kind;
}

export function createNote(google: GoogleClient, note: string): Promise<void> {
  const attestation = { hint: { humanReadableName: note.split('/').at(-1) } };
  return createNamed(google, onNote('create the note', note), 'noteId', { attestation });
}

export function createAttestor(google: GoogleClient, { name, note, publicKeys }: FetchedAttestor): Promise<void> {
  const purpose: Purpose = {
    api: 'binaryAuthorization',
    action: 'create the attestor',
    resource: name,
    role: 'roles/binaryauthorization.attestorsAdmin',
  };
  return createNamed(google, purpose, 'attestorId', {
    name,
    userOwnedGrafeasNote: { noteReference: note, publicKeys },
  });
}
