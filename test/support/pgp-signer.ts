import * as openpgp from 'openpgp';
import type { Signer } from './pkix-signer.ts';

export type PgpForm = 'attached' | 'detached' | 'clearsigned';

export interface PgpKeyOptions {
  type?: 'ed25519' | 'rsa';
  /** A subkey makes the signatures; the id is still the primary key's fingerprint. */
  subkey?: boolean;
  /** The key ran out yesterday. Its signatures date from when it was good. */
  expired?: boolean;
  /** The published key carries a revocation, made after its signatures. */
  revoked?: boolean;
}

export interface PgpSignOptions {
  form?: PgpForm;
  binary?: boolean;
  date?: Date;
  config?: openpgp.PartialConfig;
}

export interface PgpSigner extends Signer {
  privateKey: openpgp.PrivateKey;
  /** An armored, attached message, as from `gpg --armor --sign`, unless the options say otherwise. */
  sign: (payload: Uint8Array, options?: PgpSignOptions) => Promise<Buffer>;
}

const DAY_SECONDS = 86_400;

export function daysAgo(days: number): Date {
  return new Date(Date.now() - days * DAY_SECONDS * 1000);
}

export async function pgpSigner(options: PgpKeyOptions = {}): Promise<PgpSigner> {
  const { privateKey } = await openpgp.generateKey({
    ...(options.type === 'rsa' ? { type: 'rsa', rsaBits: 2048 } : { type: 'ecc', curve: 'ed25519Legacy' }),
    userIDs: [{ name: 'Test attestor', email: 'attestor@example.com' }],
    date: daysAgo(10),
    keyExpirationTime: options.expired ? 9 * DAY_SECONDS : 0,
    subkeys: options.subkey ? [{ sign: true }] : [],
    format: 'object',
  });
  const published = options.revoked
    ? (await openpgp.revokeKey({ key: privateKey, date: daysAgo(1), format: 'object' })).publicKey
    : privateKey.toPublic();
  const id = privateKey.getFingerprint().toUpperCase();

  async function sign(payload: Uint8Array, how: PgpSignOptions = {}): Promise<Buffer> {
    const common = { signingKeys: privateKey, date: how.date ?? daysAgo(5), config: how.config };
    if (how.form === 'clearsigned') {
      const message = await openpgp.createCleartextMessage({ text: Buffer.from(payload).toString() });
      return Buffer.from(await openpgp.sign({ ...common, message }));
    }
    const message = await openpgp.createMessage({ binary: payload });
    const request = { ...common, message, detached: how.form === 'detached' };
    if (how.binary) return Buffer.from((await openpgp.sign({ ...request, format: 'binary' })) as Uint8Array);
    return Buffer.from((await openpgp.sign(request)) as string);
  }

  return { id, privateKey, publicKey: { id, asciiArmoredPgpPublicKey: published.armor() }, sign };
}
