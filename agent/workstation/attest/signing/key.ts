/** What every kind of private key offers. */
import type { Keyring, PublicKey, TrustedKey } from '../../../trust/signature/keys.ts';

export interface SigningKey {
  /** Its public half, as an attestor would hold it. */
  readonly publicKey: PublicKey;
  readonly kmsVersion?: string;
  /** Undefined if the attestor does not hold this key. */
  signerFor(keyring: Keyring, now: Date): Promise<Signer | undefined>;
}

export interface Signer {
  /** The attestor's entry, which gives the id and the algorithm. */
  readonly key: TrustedKey;
  /** Every entry for this key: an attestor may hold it under several ids. */
  readonly keyring: Keyring;
  sign(data: Buffer, now: Date): Promise<Buffer>;
}

/** Offers passphrases to `open` until it gives a result. Called only for a key that is encrypted. */
export type Unlock = <Key>(open: (passphrase: string) => Promise<Key | undefined>) => Promise<Key>;
