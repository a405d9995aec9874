/** Writes attestations to Container Analysis, in the shape that gcloud sends. */
import { containeranalysis_v1 as v1 } from 'googleapis/build/src/apis/containeranalysis/v1.js';
import type { Purpose } from '../../../clients/google/apis.ts';
import { badReply, type GoogleClient } from '../../../clients/google/client.ts';
import { listNoteOccurrences, listProjectOccurrences } from '../../../clients/google/occurrences.ts';
import type { Attestation } from '../signing/attestation.ts';
import { nameOf, type Place, type Store } from './store.ts';

export function containerAnalysisStore(google: GoogleClient, place: Place): Store {
  const { note, project } = place;
  const role = `roles/containeranalysis.notes.attacher on ${note} and roles/containeranalysis.occurrences.editor`;
  const purposeOf = (action: string, resource: string): Purpose => ({
    api: 'containerAnalysis',
    action,
    resource,
    role,
  });
  const connect = (purpose: Purpose): v1.Resource$Projects$Occurrences =>
    new v1.Containeranalysis(google.options(purpose)).projects.occurrences;
  return {
    toOccurrence: (resourceUri, attestation) => ({
      resourceUri,
      noteName: note,
      kind: 'ATTESTATION',
      attestation: toBody(attestation),
    }),
    asRead: (occurrence) => occurrence,
    list: () => listNoteOccurrences(google, place),
    listInProject: async () => {
      const listing = await listProjectOccurrences(google, place, 'ATTESTATION');
      return { ...listing, items: listing.items.filter((item) => item['noteName'] === note) };
    },
    create: async (requestBody) => {
      const purpose = purposeOf('store the attestation in', project);
      const name = nameOf((await connect(purpose).create({ parent: project, requestBody })).data);
      if (name === undefined) throw badReply(purpose);
      return name;
    },
    delete: async (name) => {
      await connect(purposeOf('delete', name)).delete({ name });
    },
  };
}

function toBody(attestation: Attestation): v1.Schema$AttestationOccurrence {
  // The API calls this field required, even beside a JWT, which carries its own copy.
  const serializedPayload = encode(attestation.payload);
  if (attestation.kind === 'jwt') return { serializedPayload, jwts: [{ compactJwt: attestation.jwt }] };
  return {
    serializedPayload,
    signatures: [{ publicKeyId: attestation.keyId, signature: encode(attestation.signature) }],
  };
}

/** gcloud's alphabet: URL-safe, and padded. */
function encode(bytes: Buffer): string {
  return bytes.toString('base64').replaceAll('+', '-').replaceAll('/', '_');
}
