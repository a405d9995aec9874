/** Scans and provenance, as Google's services write them. */
import { PROJECT, type Sandbox } from '../sandbox/index.ts';
import { dsseEncode, IMAGE } from './payload.ts';
import { pkixSigner } from './pkix-signer.ts';

export const WORKER = 'https://cloudbuild.googleapis.com/GoogleHostedWorker';
export const BUILDER_KEY =
  'projects/verified-builder/locations/global/keyRings/attestor/cryptoKeys/google-hosted-worker/cryptoKeyVersions/1';
const IN_TOTO = 'application/vnd.in-toto+json';

export function scanState(discovery: object = { analysisStatus: 'FINISHED_SUCCESS' }, image = IMAGE) {
  const noteName = 'projects/goog-analysis/notes/PACKAGE_VULNERABILITY';
  return { kind: 'DISCOVERY', resourceUri: `https://${image}`, noteName, discovery };
}

export function finding(id: string, vulnerability: object, image = IMAGE) {
  return {
    kind: 'VULNERABILITY',
    resourceUri: `https://${image}`,
    noteName: `projects/goog-vulnz/notes/${id}`,
    vulnerability,
  };
}

export interface BuildOptions {
  image?: string;
  builder?: string;
  externalParameters?: object;
}

export function fromRepository(repository: string) {
  return {
    buildConfigSource: { repository: `git+https://${repository}`, ref: 'refs/heads/main', path: 'cloudbuild.yaml' },
  };
}

export function statementV1(options: BuildOptions = {}) {
  const { image = IMAGE, builder = WORKER, externalParameters = fromRepository('github.com/acme/hello') } = options;
  const [name, sha256] = image.split('@sha256:');
  return {
    _type: 'https://in-toto.io/Statement/v1',
    predicateType: 'https://slsa.dev/provenance/v1',
    subject: [{ name: `https://${name}:v1`, digest: { sha256 } }],
    predicate: { buildDefinition: { externalParameters }, runDetails: { builder: { id: builder } } },
  };
}

/** Puts a new key into KMS, and returns what files provenance for IMAGE under it. */
export async function cloudBuild(sandbox: Sandbox, keyid = BUILDER_KEY) {
  const key = pkixSigner();
  await sandbox.putKmsPublicKey(keyid, 'EC_SIGN_P256_SHA256', key.publicKeyPem);
  return async (
    statement: object = statementV1(),
    { signer = key, project = PROJECT, isRaw = false, extra = {} } = {},
  ) => {
    const payload = Buffer.from(JSON.stringify(statement));
    const sig = (await signer.sign(isRaw ? payload : dsseEncode(payload, IN_TOTO))).toString('base64url');
    const envelope = { payload: payload.toString('base64'), payloadType: IN_TOTO, signatures: [{ keyid, sig }] };
    const noteName = 'projects/verified-builder/notes/build';
    return sandbox.addOccurrence(
      { kind: 'BUILD', resourceUri: `https://${IMAGE}`, noteName, envelope, ...extra },
      project,
    );
  };
}
