// Makes the layers that cosign pushes, and the manifests of each layout.
import { sign, type KeyObject, type X509Certificate } from 'node:crypto';
import { sha256, type Instance } from './instance.ts';

export interface Signer {
  privateKey: KeyObject;
  publicKey: KeyObject;
  certificate?: X509Certificate;
  /** What `--certificate-chain` gives. cosign 3 leaves it out of a bundle. */
  chain?: X509Certificate[];
  /** SHA-256 unless given. Ed25519 takes null. */
  hash?: string | null;
  padding?: number;
}

export interface Signing {
  /** Whose Rekor records it. */
  log?: Instance;
  /** Whose timestamp authority stamps it. */
  tsa?: Instance;
  at?: Date;
  predicateType?: string;
  predicate?: object;
  /** What `-a` gives. */
  annotations?: Record<string, unknown>;
  /** Replace what is signed. */
  payload?: string;
  payloadType?: string;
  /** Has an attestation logged as `intoto` 0.0.1. */
  isOld?: boolean;
}

export interface Layer {
  mediaType: string;
  content: Buffer;
  annotations: Record<string, string>;
}

export const SIGNATURE = 'https://sigstore.dev/cosign/sign/v1';
export const SBOM = 'https://spdx.dev/Document';
export const OCI_MANIFEST = 'application/vnd.oci.image.manifest.v1+json';
const BUNDLE = 'application/vnd.dev.sigstore.bundle.v0.3+json';

export const pemOf = ({ publicKey }: Signer) => String(publicKey.export({ type: 'spki', format: 'pem' }));
const base64 = (content: string | Buffer) => Buffer.from(content).toString('base64');
const hashOf = (content: string | Buffer) => ({ algorithm: 'sha256', value: sha256(content).toString('hex') });
const verifierOf = (signer: Signer) => base64(signer.certificate?.toString() ?? pemOf(signer));
const signWith = ({ privateKey: key, hash = 'sha256', padding }: Signer, text: string) =>
  sign(hash, Buffer.from(text), { key, padding });

function annotate(signer: Signer, { log, tsa, at }: Signing, entry, stamped: Buffer): Record<string, string> {
  return {
    ...(signer.certificate && { 'dev.sigstore.cosign/certificate': signer.certificate.toString() }),
    ...(signer.chain && { 'dev.sigstore.cosign/chain': signer.chain.join('') }),
    ...(log && { 'dev.sigstore.cosign/bundle': JSON.stringify(log.log(entry, at).legacy) }),
    ...(tsa && {
      'dev.sigstore.cosign/rfc3161timestamp': JSON.stringify({ SignedRFC3161Timestamp: tsa.stamp(stamped, at) }),
    }),
  };
}

/** What `cosign sign` 2 makes. */
export function simpleSigning(signer: Signer, digest: string, signing: Signing = {}): Layer {
  const critical = {
    identity: { 'docker-reference': 'build.example.com/staging/app' },
    image: { 'docker-manifest-digest': digest },
    type: 'cosign container image signature',
  };
  const { payload = JSON.stringify({ critical, optional: signing.annotations ?? null }) } = signing;
  const bytes = signWith(signer, payload);
  const signature = { content: base64(bytes), publicKey: { content: verifierOf(signer) } };
  const entry = { apiVersion: '0.0.1', kind: 'hashedrekord', spec: { data: { hash: hashOf(payload) }, signature } };
  return {
    mediaType: 'application/vnd.dev.cosign.simplesigning.v1+json',
    content: Buffer.from(payload),
    annotations: { 'dev.cosignproject.cosign/signature': base64(bytes), ...annotate(signer, signing, entry, bytes) },
  };
}

function dsse(signer: Signer, digest: string, signing: Signing) {
  const { predicateType = SIGNATURE, predicate, payloadType = 'application/vnd.in-toto+json' } = signing;
  const subject = [{ digest: Object.fromEntries([digest.split(':')]), annotations: signing.annotations }];
  const { payload = JSON.stringify({ _type: 'https://in-toto.io/Statement/v1', subject, predicateType, predicate }) } =
    signing;
  const bytes = signWith(signer, `DSSEv1 ${payloadType.length} ${payloadType} ${payload.length} ${payload}`);
  const spec = {
    payloadHash: hashOf(payload),
    signatures: [{ signature: base64(bytes), verifier: verifierOf(signer) }],
  };
  const envelope = { payloadType, payload: base64(payload), signatures: [{ sig: base64(bytes) }] };
  return { bytes, envelope, entry: { apiVersion: '0.0.1', kind: 'dsse', spec } };
}

/** What `cosign attest` 2 makes. */
export function attestation(signer: Signer, digest: string, signing: Signing): Layer {
  const { envelope, entry } = dsse(signer, digest, signing);
  const content = Buffer.from(JSON.stringify(envelope));
  const old = { ...entry, kind: 'intoto', spec: { content: { hash: hashOf(content) }, publicKey: verifierOf(signer) } };
  const annotations = annotate(signer, signing, signing.isOld ? old : entry, content);
  return { mediaType: 'application/vnd.dsse.envelope.v1+json', content, annotations };
}

/** What cosign 3 makes, of a signature and an attestation alike. */
export function bundle(signer: Signer, digest: string, signing: Signing = {}): Layer {
  const { log, tsa, at } = signing;
  const { bytes, envelope, entry } = dsse(signer, digest, signing);
  const verificationMaterial = {
    ...(signer.certificate
      ? { certificate: { rawBytes: base64(signer.certificate.raw) } }
      : { publicKey: { hint: '' } }),
    ...(log && { tlogEntries: [log.log(entry, at).bundled] }),
    ...(tsa && { timestampVerificationData: { rfc3161Timestamps: [{ signedTimestamp: tsa.stamp(bytes, at) }] } }),
  };
  const content = Buffer.from(JSON.stringify({ mediaType: BUNDLE, verificationMaterial, dsseEnvelope: envelope }));
  return { mediaType: BUNDLE, content, annotations: {} };
}

export const tagOf = (digest: string, suffix = '') => digest.replace(':', '-') + suffix;
export const EMPTY_CONFIG: Layer = {
  mediaType: 'application/vnd.oci.empty.v1+json',
  content: Buffer.from('{}'),
  annotations: {},
};

export function manifestOf(layers: Layer[], more: object = {}) {
  const describe = ({ content, ...rest }: Layer) => ({
    ...rest,
    size: content.length,
    digest: `sha256:${hashOf(content).value}`,
  });
  return {
    schemaVersion: 2,
    mediaType: OCI_MANIFEST,
    config: describe(EMPTY_CONFIG),
    layers: layers.map(describe),
    ...more,
  };
}

export function clusterImagePolicy(authorities: object[], spec: object = {}, name = 'signed') {
  return {
    apiVersion: 'policy.sigstore.dev/v1beta1',
    kind: 'ClusterImagePolicy',
    metadata: { name },
    spec: { images: [{ glob: '**' }], authorities, ...spec },
  };
}
