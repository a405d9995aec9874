/** Signs with Cloud KMS, checking the name and the CRC32C of everything that crosses the network. */
import { createHash } from 'node:crypto';
import type { cloudkms_v1 } from 'googleapis/build/src/apis/cloudkms/v1.js';
import pRetry from 'p-retry';
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { ATTEST, HTTP } from '../../base/limits.ts';
import type { Purpose } from '../../clients/google/apis.ts';
import { badReply, type GoogleClient } from '../../clients/google/client.ts';
import { crc32c } from '../../clients/google/crc32c.ts';
import { checkChecksum, checkKeyName, checksum, damaged, isRefused } from '../../clients/google/kms-integrity.ts';
import { fetchPublicKey, keyVersions, SIGNER_ROLE, type KmsPublicKey } from '../../clients/google/public-keys.ts';
import { withRetries } from '../../clients/http.ts';
import type { Algorithm } from '../../trust/signature/algorithms.ts';

const signReply = z.object({
  name: z.string(),
  signature: z.string(),
  signatureCrc32c: checksum,
  verifiedDigestCrc32c: z.boolean().optional(),
  verifiedDataCrc32c: z.boolean().optional(),
});

export function fetchKmsKey(google: GoogleClient, name: string): Promise<KmsPublicKey> {
  return untilIntact(() => fetchPublicKey(google, name, { isForSigning: true }));
}

export async function signWithKms(
  google: GoogleClient,
  name: string,
  data: Buffer,
  algorithm: Algorithm,
): Promise<Buffer> {
  const purpose: Purpose = { api: 'cloudKms', action: 'sign with', resource: name, role: SIGNER_ROLE };
  const versions = await keyVersions(google, purpose);
  const requestBody = toRequest(data, algorithm);
  return untilIntact(async () => {
    // Signing changes nothing, so unlike other writes it may be repeated.
    const answer = await withRetries(() => versions.asymmetricSign({ name, requestBody }), { retries: HTTP.retries });
    const reply = signReply.safeParse(answer.data).data;
    if (reply === undefined) throw badReply(purpose);
    const isVerified = requestBody.digest ? reply.verifiedDigestCrc32c : reply.verifiedDataCrc32c;
    if (!isVerified) throw damaged(purpose, "KMS did not confirm the request's checksum");
    const signature = Buffer.from(reply.signature, 'base64');
    checkKeyName(purpose, reply.name);
    checkChecksum(purpose, signature, reply.signatureCrc32c);
    return signature;
  });
}

function toRequest(data: Buffer, algorithm: Algorithm): cloudkms_v1.Schema$AsymmetricSignRequest {
  if (algorithm.family === 'ml-dsa') return { data: data.toString('base64'), dataCrc32c: String(crc32c(data)) };
  const digest = createHash(algorithm.hash).update(data).digest();
  return { digest: { [algorithm.hash]: digest.toString('base64') }, digestCrc32c: String(crc32c(digest)) };
}

function untilIntact<Result>(attempt: () => Promise<Result>): Promise<Result> {
  const isDamage = (error: Error): boolean =>
    (error instanceof Failure && error.reason === 'bad-reply') || (isRefused(error) && /checksum/i.test(error.message));
  return pRetry(attempt, {
    retries: ATTEST.checksumRetries,
    minTimeout: 0,
    shouldRetry: ({ error }) => isDamage(error),
  });
}
