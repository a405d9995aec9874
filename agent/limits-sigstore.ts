/** The limits of registries and Sigstore, each with its reason. */

const MIB = 1024 * 1024;

export const REGISTRY = {
  /** The size up to which the OCI distribution specification expects manifests to work. */
  manifestBytes: 4 * MIB,
  /** A token is a few kilobytes. */
  tokenBytes: MIB,
  /** A registry needs one or two, to its storage. */
  redirects: 5,
  /** Some servers link to a next page for ever. */
  referrerPages: 50,
  /** Bounds the memory that one image's list of referrers can take. */
  referrers: 10_000,
} as const;

export const SIGSTORE = {
  /** A signature with its certificate and log proof is about 10 KiB. Up to this size, a label is never believed. */
  signatureBytes: 64 * 1024,
  /** The attested SBOM of a large image is some tens of megabytes. */
  attachmentBytes: 32 * MIB,
  /** Bounds the memory that one search can take. */
  totalBytes: 64 * MIB,
  /** Each referrer and each layer costs a request. An image that is signed again daily has a few hundred. */
  attachments: 500,
  /** Enough to hide a registry's latency, and few enough not to be throttled. */
  parallelReads: 8,
  /** cosign writes one. Each costs a pass over the payload. */
  signaturesPerEnvelope: 8,
  /** What NIST still allows. */
  minRsaBits: 2048,
  /** A key has a few enabled versions, and a page holds a thousand. */
  keyVersionPages: 10,
  /** For one request to a TUF mirror, so that a silent one is named within a decision's deadline. */
  mirrorRequestMs: 5000,
} as const;

export const REGEX = {
  /** Several times the longest workflow identity. It also bounds the time to compile. */
  length: 2048,
  /** Matching takes time in proportion to this, and counted repeats multiply it. */
  instructions: 10_000,
} as const;
