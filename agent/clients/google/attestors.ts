/** Reads attestors from Binary Authorization. */
import * as z from 'zod';
import { NOTE_NAME } from '../../base/input/resource-names.ts';
import type { Purpose } from './apis.ts';
import { badReply, type GoogleClient } from './client.ts';

const optionalText = z.string().optional();
const noteReference = z.string().regex(NOTE_NAME);

// A malformed key becomes an empty one, which is reported and skipped without hiding the others.
const publicKey = z
  .object({
    id: optionalText,
    comment: optionalText,
    asciiArmoredPgpPublicKey: optionalText,
    pkixPublicKey: z
      .object({ publicKeyPem: optionalText, signatureAlgorithm: optionalText, keyId: optionalText })
      .optional(),
  })
  .catch({});

const attestorReply = z.object({
  userOwnedGrafeasNote: z.union([
    z.object({ noteReference, publicKeys: z.array(publicKey).refine(isReadable) }),
    // An empty list is left out. Beside an unknown field, the keys may only have moved.
    z
      .strictObject({ noteReference, delegationServiceAccountEmail: optionalText })
      .transform((note) => ({ ...note, publicKeys: [] })),
  ]),
});

/** When no key has a known shape, the fault is the reply's, and must not read as the removal of every key. */
function isReadable(keys: readonly z.output<typeof publicKey>[]): boolean {
  return keys.length === 0 || keys.some((key) => key.asciiArmoredPgpPublicKey || key.pkixPublicKey?.publicKeyPem);
}

export interface FetchedAttestor {
  readonly name: string;
  readonly note: string;
  readonly publicKeys: readonly z.output<typeof publicKey>[];
}

export async function fetchAttestor(
  google: GoogleClient,
  name: string,
  signal?: AbortSignal,
): Promise<FetchedAttestor> {
  const purpose: Purpose = {
    api: 'binaryAuthorization',
    action: 'read the attestor',
    resource: name,
    role: 'roles/binaryauthorization.attestorsViewer',
  };
  const { binaryauthorization_v1: v1 } = await import('googleapis/build/src/apis/binaryauthorization/v1.js');
  const { data } = await new v1.Binaryauthorization(google.options(purpose, signal)).projects.attestors.get({ name });
  const note = attestorReply.safeParse(data).data?.userOwnedGrafeasNote;
  if (note === undefined) throw badReply(purpose);
  return { name, note: note.noteReference, publicKeys: note.publicKeys };
}
