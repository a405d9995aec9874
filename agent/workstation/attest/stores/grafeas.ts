/** Writes attestations to open-source Grafeas, which speaks v1beta1. */
import { Failure } from '../../../base/errors.ts';
import type { GrafeasServer } from '../../../base/grafeas-server.ts';
import { HTTP } from '../../../base/limits.ts';
import { listGrafeas, writeGrafeas } from '../../../clients/grafeas/client.ts';
import { toV1 } from '../../../clients/grafeas/shapes.ts';
import type { Attestation } from '../signing/attestation.ts';
import { nameOf, type Place, type Store } from './store.ts';

export function grafeasStore(server: GrafeasServer, { note, digest, project }: Place): Store {
  const list: Store['list'] = () => listGrafeas(server, { note, digest }, { retries: HTTP.retries });
  const write = (action: string, method: string, path: string, body?: object): Promise<Record<string, unknown>> =>
    writeGrafeas(server, { action, needed: `each of ${project} and ${note}`, method, path, body });
  return {
    toOccurrence: (uri, attestation) => ({
      resource: { uri },
      noteName: note,
      kind: 'ATTESTATION',
      attestation: { attestation: toBody(attestation) },
    }),
    asRead: toV1,
    list,
    // Grafeas has no permissions that would tell the two apart.
    listInProject: list,
    create: async (occurrence) => {
      const action = `store the attestation in ${project}`;
      const name = nameOf(await write(action, 'POST', `${project}/occurrences`, occurrence));
      if (name === undefined) throw new Failure('bad-reply', `Could not ${action}: the reply names no occurrence.`);
      return name;
    },
    delete: async (name) => {
      await write(`delete ${name}`, 'DELETE', name);
    },
  };
}

function toBody(attestation: Attestation): object {
  if (attestation.kind === 'jwt') throw new Error('v1beta1 has no field for a JWT.');
  const { kind, keyId, signature, payload } = attestation;
  const contentType = 'SIMPLE_SIGNING_JSON';
  if (kind === 'pgp')
    return { pgpSignedAttestation: { contentType, pgpKeyId: keyId, signature: signature.toString() } };
  const signatures = [{ publicKeyId: keyId, signature: signature.toString('base64') }];
  return { genericSignedAttestation: { contentType, serializedPayload: payload.toString('base64'), signatures } };
}
