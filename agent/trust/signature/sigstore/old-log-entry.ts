/** Rekor's `intoto` 0.0.1 entries, which older attestations carry and whose body @sigstore/verify refuses to read. */
import type { TransparencyLogEntry } from '@sigstore/bundle';
import { VerificationError, type TrustMaterial } from '@sigstore/verify';
import type { SigningKey } from '@sigstore/verify/dist/shared.types.js';
import { verifyTLogInclusion } from '@sigstore/verify/dist/tlog/index.js';
import { rekorV1KeyToDER, verifyTLogKey } from '@sigstore/verify/dist/tlog/key.js';
import * as z from 'zod';
import { tryParseJson } from '../../../base/json.ts';
import { isDigestOf } from './attachments.ts';

const body = z.object({
  kind: z.literal('intoto'),
  apiVersion: z.literal('0.0.1'),
  spec: z.object({ content: z.object({ hash: z.object({ value: z.string() }) }), publicKey: z.string() }),
});

export function isOldEntry({ kindVersion }: TransparencyLogEntry): boolean {
  return kindVersion.kind === 'intoto' && kindVersion.version === '0.0.1';
}

/** The entry holds the hash of the whole envelope, and so of its signature too. */
export function verifyOldEntry(
  entry: TransparencyLogEntry,
  envelope: Buffer | undefined,
  key: SigningKey,
  { tlogs }: TrustMaterial,
): void {
  verifyTLogInclusion(entry, tlogs);
  const spec = body.safeParse(tryParseJson(entry.canonicalizedBody.toString())).data?.spec;
  if (!spec || !envelope || !isDigestOf(Buffer.from(spec.content.hash.value, 'hex'), envelope)) {
    throw new VerificationError({ code: 'TLOG_BODY_ERROR', message: 'envelope hash mismatch' });
  }
  verifyTLogKey(rekorV1KeyToDER(spec.publicKey), key);
}
