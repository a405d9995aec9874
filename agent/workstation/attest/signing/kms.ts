/** Signs with Cloud KMS, checking the name and the CRC32C of everything that crosses the network. */
import { createHash } from 'node:crypto';
import type { cloudkms_v1 } from 'googleapis/build/src/apis/cloudkms/v1.js';
import pRetry from 'p-retry';
import * as z from 'zod';
import { Failure } from '../../../base/errors.ts';
import { withRetries } from '../../../clients/http.ts';
import { ATTEST, HTTP } from '../../../base/limits.ts';
import type { Algorithm } from '../../../trust/signature/algorithms.ts';
import type { Purpose } from '../../../clients/google/apis.ts';
import { badReply, type GoogleClient } from '../../../clients/google/client.ts';
import { crc32c } from '../../../clients/google/crc32c.ts';
import { keyVersions } from '../../../clients/google/public-keys.ts';

const checksum = z.union([z.string(), z.number()]).optional();
const keyReply = z.object({
  name: z.string(),
  algorithm: z.string(),
  pem: z.string().default(''),
  pemCrc32c: checksum,
  publicKey: z.object({ data: z.string(), crc32cChecksum: checksum }).optional(),
});
const signReply = z.object({
  name: z.string(),
  signature: z.string(),
  signatureCrc32c: checksum,
  verifiedDigestCrc32c: z.boolean().optional(),
  verifiedDataCrc32c: z.boolean().optional(),
});

export async function fetchKmsKey(google: GoogleClient, name: string): Promise<{ pem: string; algorithm: string }> {
  const purpose = purposeOf('read the public key of', name);
  const versions = await keyVersions(google, purpose);
  return untilIntact(async () => {
    const { data } = await versions.getPublicKey({ name }).catch((error: unknown) => {
      // A post-quantum key is served only in a format that is asked for.
      if (isRefused(error)) return versions.getPublicKey({ name, publicKeyFormat: 'PEM' });
      throw error;
    });
    const reply = keyReply.safeParse(data).data;
    if (reply === undefined) throw badReply(purpose);
    const pem = reply.publicKey ? Buffer.from(reply.publicKey.data, 'base64') : Buffer.from(reply.pem);
    checkIntact(purpose, reply.name, pem, reply.publicKey?.crc32cChecksum ?? reply.pemCrc32c);
    return { pem: pem.toString(), algorithm: reply.algorithm };
  });
}

export async function signWithKms(
  google: GoogleClient,
  name: string,
  data: Buffer,
  algorithm: Algorithm,
): Promise<Buffer> {
  const purpose = purposeOf('sign with', name);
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
    checkIntact(purpose, reply.name, signature, reply.signatureCrc32c);
    return signature;
  });
}

function toRequest(data: Buffer, algorithm: Algorithm): cloudkms_v1.Schema$AsymmetricSignRequest {
  if (algorithm.family === 'ml-dsa') return { data: data.toString('base64'), dataCrc32c: String(crc32c(data)) };
  const digest = createHash(algorithm.hash).update(data).digest();
  return { digest: { [algorithm.hash]: digest.toString('base64') }, digestCrc32c: String(crc32c(digest)) };
}

function purposeOf(action: string, resource: string): Purpose {
  return { api: 'cloudKms', action, resource, role: 'roles/cloudkms.signerVerifier' };
}

function checkIntact(purpose: Purpose, name: string, bytes: Buffer, sent: z.output<typeof checksum>): void {
  // A project's number may come back as its id, or the other way round.
  const inProject = (version: string): string => version.replace(/^projects\/[^/]+/, '');
  const isRenamed = [name, purpose.resource].filter((version) => /^projects\/\d+\//.test(version)).length === 1;
  const isSame = isRenamed ? inProject(name) === inProject(purpose.resource) : name === purpose.resource;
  if (!isSame) throw damaged(purpose, 'the reply names another key');
  if (String(sent) !== String(crc32c(bytes))) throw damaged(purpose, "the reply's CRC32C checksum does not match");
}

function damaged({ action, resource }: Purpose, what: string): Failure {
  const remedy = 'Something on the way changes the data. Check endpoints.cloudKms and any proxy.';
  return new Failure('bad-reply', `Could not ${action} ${resource}: ${what}.`, { remedy });
}

function isRefused(error: unknown): boolean {
  return error instanceof Failure && error.httpStatus === 400;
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
