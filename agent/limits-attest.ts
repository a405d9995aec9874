/** The limits of `attest`, each with its reason. */

export const ATTEST = {
  /** KMS asks for "a limited number" of tries after a checksum fails. One that keeps failing is no accident. */
  checksumRetries: 2,
  /** As many as ssh and gpg allow. */
  passphraseTries: 3,
} as const;
