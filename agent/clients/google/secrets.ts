/** Reads Secret Manager. No error from here ever holds a part of a secret. */
import { isUtf8 } from 'node:buffer';
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import type { Purpose } from './apis.ts';
import { badReply, type GoogleClient } from './client.ts';
import { crc32c } from './crc32c.ts';

const reply = z.object({ payload: z.object({ data: z.string().optional(), dataCrc32c: z.string().optional() }) });

export async function accessSecret(google: GoogleClient, name: string, signal?: AbortSignal): Promise<string> {
  return secretText(name, await accessSecretBytes(google, name, signal));
}

export async function accessSecretBytes(google: GoogleClient, name: string, signal?: AbortSignal): Promise<Buffer> {
  const location = /^projects\/[^/]+\/locations\/([^/]+)\//.exec(name)?.[1];
  const purpose: Purpose = {
    api: 'secretManager',
    action: 'read the secret',
    resource: name,
    role: 'roles/secretmanager.secretAccessor',
    region: location === 'global' ? undefined : location,
  };
  const { secretmanager_v1: v1 } = await import('googleapis/build/src/apis/secretmanager/v1.js');
  const { data } = await new v1.Secretmanager(google.options(purpose, signal)).projects.secrets.versions.access({
    name,
  });
  const payload = reply.safeParse(data).data?.payload;
  // An empty secret has no data, but still a checksum.
  if (payload === undefined || (payload.data ?? payload.dataCrc32c) === undefined) throw badReply(purpose);
  const bytes = Buffer.from(payload.data ?? '', 'base64');
  if (payload.dataCrc32c !== undefined && payload.dataCrc32c !== String(crc32c(bytes))) throw badReply(purpose);
  return bytes;
}

export function secretText(name: string, bytes: Buffer): string {
  // Docker would refuse a NUL with an error that repeats the value.
  if (!isUtf8(bytes) || bytes.includes(0)) {
    throw new Failure('secret-failed', `The secret ${name} is not text.`, {
      remedy: 'Store it base64-encoded, or put it in container.files.',
    });
  }
  return bytes.toString();
}
