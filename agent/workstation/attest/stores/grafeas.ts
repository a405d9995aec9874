/** Writes attestations to open-source Grafeas, which speaks v1beta1. */
import { Failure } from '../../../base/errors.ts';
import type { GrafeasServer } from '../../../base/grafeas-server.ts';
import { isRecord, tryParseJson } from '../../../base/json.ts';
import { HTTP } from '../../../base/limits.ts';
import { listGrafeas, refusalOf, tlsFor, urlOf, withRemedy } from '../../../clients/grafeas/client.ts';
import { toV1 } from '../../../clients/grafeas/shapes.ts';
import { send } from '../../../clients/http.ts';
import type { Attestation } from '../signing/attestation.ts';
import { nameOf, type Place, type Store } from './store.ts';

export function grafeasStore(server: GrafeasServer, { note, digest, project }: Place): Store {
  const list: Store['list'] = () => listGrafeas(server, { note, digest }, { retries: HTTP.retries });
  const write = async (
    action: string,
    method: string,
    path: string,
    body?: string,
  ): Promise<Record<string, unknown>> => {
    const url = urlOf(server, path);
    const headers = { 'content-type': 'application/json' };
    const reply = await send({ url, method, headers, body, tls: await tlsFor(server) }).catch(withRemedy);
    const start = `Could not ${action}: ${url.host} answered`;
    if (reply.status !== 200) throw refusalOf(reply, start, `each of ${project} and ${note}`);
    const data = tryParseJson(reply.body.toString());
    if (isRecord(data)) return data;
    throw new Failure('bad-reply', `${start} with something else.`, { remedy: "Check Grafeas' URL and any proxy." });
  };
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
      const name = nameOf(await write(action, 'POST', `${project}/occurrences`, JSON.stringify(occurrence)));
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
