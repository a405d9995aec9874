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
