/** The stable codes that say why. docs/troubleshooting.md has an entry for each. */

/** Why a signature does not count, the most telling first. */
export const SIGNATURE_REASONS = [
  'key-revoked',
  'key-expired',
  'signature-expired',
  'signature-not-yet-valid',
  'weak-algorithm',
  'wrong-repository',
  'wrong-digest',
  'not-a-claim',
  'unreadable-key',
  'bad-signature',
  'unknown-key',
  'unreadable-attestation',
] as const;

/** Why a cosign signature does not count, besides those above. */
export const SIGSTORE_REASONS = [
  'wrong-identity',
  'wrong-predicate',
  'wrong-annotation',
  'untrusted-certificate',
  'not-logged',
  'bad-timestamp',
] as const;

/** Why a Notation signature does not count, besides those above. */
export const NOTATION_REASONS = ['needs-plugin'] as const;

/** Why something could not be read or done. None of these says anything about the image. */
export const FAILURE_REASONS = [
  'no-credentials',
  'unauthenticated',
  'missing-scope',
  'permission-denied',
  'api-disabled',
  'not-found',
  'rate-limited',
  'unavailable',
  'timeout',
  'bad-reply',
  'too-large',
  'request-refused',
  'metadata-unavailable',
  'unsupported-policy',
  'rego-failed',
  'internal-error',
] as const;

/** Why the host could not run an admitted image. */
export const HOST_REASONS = [
  'docker-unavailable',
  'pull-failed',
  'disk-full',
  'create-failed',
  'dependency-unready',
  'volume-failed',
  'secret-failed',
  'command-failed',
] as const;

/** Why a rule passed. */
export const PASS_REASONS = [
  'attested',
  'all-passed',
  'one-passed',
  'always-allow',
  'exempt',
  'dry-run',
  'break-glass',
  'trusted-directory',
  'fresh',
  'scan-passed',
  'trusted-build',
  'webhook-allowed',
  'rego-passed',
  'failed-open',
] as const;

/** Why a rule did not pass, when no signature and no failure is the cause. */
export const CHECK_REASONS = [
  'no-attestation',
  'no-keys',
  'nothing-to-check',
  'always-deny',
  'untrusted-directory',
  'too-old',
  'no-upload-time',
  'vulnerable',
  'not-scanned',
  'scan-pending',
  'no-provenance',
  'untrusted-builder',
  'untrusted-source',
  'not-config-based',
  'webhook-denied',
  'rego-denied',
  'no-matching-policy',
] as const;

export type SignatureReason = (typeof SIGNATURE_REASONS)[number];
export type SigstoreReason = (typeof SIGSTORE_REASONS)[number];
export type FailureReason = (typeof FAILURE_REASONS)[number] | (typeof HOST_REASONS)[number];
export type Reason =
  | SignatureReason
  | SigstoreReason
  | FailureReason
  | (typeof NOTATION_REASONS)[number]
  | (typeof PASS_REASONS)[number]
  | (typeof CHECK_REASONS)[number];
