import { createHash, createPublicKey, randomUUID } from 'node:crypto';
import { ApiError, jsonBody, requiredParameter, Resources, type Json, type Request, type Service } from './http.ts';

export interface PublicKey {
  id?: string;
  comment?: string;
  asciiArmoredPgpPublicKey?: string;
  pkixPublicKey?: { publicKeyPem: string; signatureAlgorithm: string; keyId?: string };
}

export interface Attestor {
  name: string;
  description?: string;
  userOwnedGrafeasNote: { noteReference: string; publicKeys?: PublicKey[] };
}

const ATTESTOR = /^\/(v1|v1beta1)\/(projects\/[^/]+\/attestors\/[^/:]+)$/;
const ATTESTORS = /^\/(v1|v1beta1)\/(projects\/[^/]+\/attestors)$/;
const POLICY = /^\/(?:v1|v1beta1)\/(projects\/[^/]+\/policy)$/;
const PLATFORM_POLICY = /^\/v1\/(projects\/[^/]+\/platforms\/[^/]+\/policies\/[^/:]+)$/;
const PLATFORM_POLICIES = /^\/v1\/(projects\/[^/]+\/platforms\/[^/]+\/policies)$/;

/** Unconfirmed: that the policy of a project which never set one allows everything. */
const DEFAULT_POLICY = {
  defaultAdmissionRule: { evaluationMode: 'ALWAYS_ALLOW', enforcementMode: 'ENFORCED_BLOCK_AND_AUDIT_LOG' },
};

/** A PGP key's id is always its fingerprint. A PKIX key gets a digest of its DER unless it brings an id. */
async function withId(key: PublicKey): Promise<PublicKey> {
  try {
    if (key.asciiArmoredPgpPublicKey) {
      const { readKey } = await import('openpgp');
      const parsed = await readKey({ armoredKey: key.asciiArmoredPgpPublicKey });
      return { ...key, id: parsed.getFingerprint().toUpperCase() };
    }
    const der = createPublicKey(key.pkixPublicKey?.publicKeyPem ?? '').export({ type: 'spki', format: 'der' });
    return { ...key, id: key.id || `ni:///sha-256;${createHash('sha256').update(der).digest('base64url')}` };
  } catch {
    throw new ApiError(400, 'A public key could not be parsed.');
  }
}

function noteField(version: string): string {
  return version === 'v1' ? 'userOwnedGrafeasNote' : 'userOwnedDrydockNote';
}

function inVersion(version: string, { userOwnedGrafeasNote, ...rest }: Attestor): Json {
  return { ...rest, [noteField(version)]: userOwnedGrafeasNote };
}

function stamp(): Json {
  return { updateTime: new Date().toISOString(), etag: randomUUID() };
}

export function binaryAuthorizationService() {
  const attestors = new Resources<Attestor>();
  const policies = new Resources<Json>();

  async function putAttestor(attestor: Attestor): Promise<Attestor> {
    const { noteReference, publicKeys = [] } = attestor.userOwnedGrafeasNote;
    const keys = await Promise.all(publicKeys.map(withId));
    const note = { noteReference, ...(keys.length > 0 && { publicKeys: keys }) };
    attestors.set(attestor.name, { ...attestor, ...stamp(), userOwnedGrafeasNote: note });
    return attestors.find(attestor.name);
  }

  async function write(request: Request, version: string, name: string): Promise<Json> {
    const body = jsonBody(request);
    const note = body[noteField(version)] as Attestor['userOwnedGrafeasNote'] | undefined;
    if (!note?.noteReference) throw new ApiError(400, `${noteField(version)}.noteReference is required.`);
    const description = body.description as string | undefined;
    return inVersion(version, await putAttestor({ name, description, userOwnedGrafeasNote: note }));
  }

  function putPolicy(name: string, policy: Json): Json {
    policies.set(name, { ...policy, name, ...stamp() });
    return policies.find(name);
  }

  const service: Service = {
    name: 'binaryauthorization',
    routes: [
      { method: 'GET', path: ATTESTOR, handle: (_, version, name) => inVersion(version, attestors.find(name)) },
      { method: 'DELETE', path: ATTESTOR, handle: (_, _version, name) => attestors.remove(name) },
      {
        method: 'PUT',
        path: ATTESTOR,
        handle: (request, version, name) => write(request, version, attestors.find(name).name),
      },
      {
        method: 'POST',
        path: ATTESTORS,
        handle(request, version, parent) {
          const name = `${parent}/${requiredParameter(request, 'attestorId')}`;
          attestors.assertAbsent(name);
          return write(request, version, name);
        },
      },
      { method: 'GET', path: POLICY, handle: (_, name) => policies.get(name) ?? { name, ...DEFAULT_POLICY } },
      { method: 'PUT', path: POLICY, handle: (request, name) => putPolicy(name, jsonBody(request)) },
      { method: 'GET', path: PLATFORM_POLICY, handle: (_, name) => policies.find(name) },
      { method: 'PUT', path: PLATFORM_POLICY, handle: (request, name) => putPolicy(name, jsonBody(request)) },
      {
        method: 'POST',
        path: PLATFORM_POLICIES,
        handle(request, parent) {
          const name = `${parent}/${requiredParameter(request, 'policyId')}`;
          policies.assertAbsent(name);
          return putPolicy(name, jsonBody(request));
        },
      },
    ],
  };

  const controls = {
    /** Creates or replaces an attestor, and returns it with its key ids filled in. */
    putAttestor,
    /** Stores an attestor unchecked, for keys that the API would refuse. */
    putRawAttestor: (attestor: Attestor) => void attestors.set(attestor.name, attestor),
    getAttestor: (name: string) => attestors.find(name),
    deleteAttestor: (name: string) => void attestors.remove(name),
    /** A classic or a platform policy, by resource name. */
    putPolicy,
  };

  return { service, controls, holds: (name: string) => attestors.has(name) };
}
