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
  'internal-error',
] as const;

/** Why the host could not run an admitted image. */
export const HOST_REASONS = [
  'docker-unavailable',
  'pull-failed',
  'disk-full',
  'create-failed',
  'volume-failed',
  'secret-failed',
  'command-failed',
] as const;

export const CHECK_REASONS = ['attested', 'no-attestation', 'no-keys', 'nothing-to-check'] as const;

export type SignatureReason = (typeof SIGNATURE_REASONS)[number];
export type FailureReason = (typeof FAILURE_REASONS)[number] | (typeof HOST_REASONS)[number];
export type Reason = SignatureReason | FailureReason | (typeof CHECK_REASONS)[number];
