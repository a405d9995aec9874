/** An attestor's public keys, from the API's shape to keys that can verify. */
import { quote } from '../../base/text.ts';
import type { PgpKey } from './pgp.ts';
import { readPkixKey, type PkixKey } from './pkix.ts';
import { SignatureRefusal } from './refusal.ts';

/** A key as Binary Authorization writes it. */
export interface PublicKey {
  readonly id?: string;
  readonly comment?: string;
  readonly asciiArmoredPgpPublicKey?: string;
  readonly pkixPublicKey?: {
    readonly publicKeyPem?: string;
    readonly signatureAlgorithm?: string;
    readonly keyId?: string;
  };
}

export type TrustedKey = PkixKey | PgpKey;

export interface Keyring {
  readonly keys: readonly TrustedKey[];
  /** Keys that were skipped, by the id that they were given. */
  readonly unreadable: readonly { readonly id: string; readonly refusal: SignatureRefusal }[];
}

export async function readKeyring(publicKeys: readonly PublicKey[]): Promise<Keyring> {
  const keys: TrustedKey[] = [];
  const unreadable: Keyring['unreadable'][number][] = [];
  for (const [index, publicKey] of publicKeys.entries()) {
    try {
      keys.push(await readKey(publicKey));
    } catch (error) {
      if (!(error instanceof SignatureRefusal)) throw error;
      const id = givenId(publicKey) ?? '';
      const name = id === '' ? `number ${index + 1}` : quote(id);
      unreadable.push({
        id,
        refusal: new SignatureRefusal('unreadable-key', `Key ${name} is skipped: ${error.message}.`),
      });
    }
  }
  return { keys, unreadable };
}

function givenId({ id, pkixPublicKey }: PublicKey): string | undefined {
  return id || pkixPublicKey?.keyId;
}

/** Throws a SignatureRefusal that says what is wrong with it. */
export async function readKey(publicKey: PublicKey): Promise<TrustedKey> {
  const { asciiArmoredPgpPublicKey: armored, pkixPublicKey: pkix } = publicKey;
  if (pkix && !armored) return readPkixKey(pkix.publicKeyPem ?? '', pkix.signatureAlgorithm ?? '', givenId(publicKey));
  if (armored && !pkix) return (await import('./pgp.ts')).readPgpKey(armored);
  throw new SignatureRefusal('unreadable-key', 'it needs exactly one of pkixPublicKey and asciiArmoredPgpPublicKey');
}

/** The keys that a signature's id selects. The id is unsigned, so it proves nothing. */
export function selectKeys({ keys, unreadable }: Keyring, untrustedKeyId: string): TrustedKey[] {
  const selected = keys.filter((key) =>
    key.kind === 'pgp' ? key.answersTo(untrustedKeyId) : key.id === untrustedKeyId,
  );
  if (selected.length > 0) return selected;
  throw (
    unreadable.find(({ id }) => id === untrustedKeyId)?.refusal ??
    new SignatureRefusal('unknown-key', `A signature names the unknown key ${quote(untrustedKeyId)}.`)
  );
}
