import { createHash } from 'node:crypto';

export const COSIGN_PAYLOAD_TYPE = 'application/vnd.dev.cosign.simplesigning.v1+json';
export const REPOSITORY = 'us-docker.pkg.dev/demo-project/apps/hello';

/** A well-formed digest that differs with `seed`. */
export function digestOf(seed: string): string {
  return `sha256:${createHash('sha256').update(seed).digest('hex')}`;
}

export const DIGEST = digestOf('hello');
export const IMAGE = `${REPOSITORY}@${DIGEST}`;

/** The simple-signing document for `repository[:tag]@digest`. */
export function claimFor(image: string, type = 'Google cloud binauthz container signature') {
  const [name = '', digest] = image.replace(/^https:\/\//, '').split('@');
  return {
    critical: {
      identity: { 'docker-reference': name.replace(/:[^:/]+$/, '') },
      image: { 'docker-manifest-digest': digest },
      type,
    },
  };
}

/** What `gcloud container binauthz create-signature-payload` prints, byte for byte. */
export function payloadFor(image: string): Buffer {
  return Buffer.from(`${JSON.stringify(claimFor(image), null, 2)}\n`);
}

/** DSSE's pre-authentication encoding. */
export function dsseEncode(payload: Uint8Array, type = COSIGN_PAYLOAD_TYPE): Buffer {
  return Buffer.concat([Buffer.from(`DSSEv1 ${Buffer.byteLength(type)} ${type} ${payload.length} `), payload]);
}
