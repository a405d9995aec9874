/** Cloud KMS names the key and sends a CRC32C with each reply, so that damage on the way shows. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import type { Purpose } from './apis.ts';
import { crc32c } from './crc32c.ts';

export const checksum = z.union([z.string(), z.number()]).optional();

export function checkKeyName(purpose: Purpose, name: string): void {
  // A project's number may come back as its id, or the other way round.
  const inProject = (version: string): string => version.replace(/^projects\/[^/]+/, '');
  const isRenamed = [name, purpose.resource].filter((version) => /^projects\/\d+\//.test(version)).length === 1;
  const isSame = isRenamed ? inProject(name) === inProject(purpose.resource) : name === purpose.resource;
  if (!isSame) throw damaged(purpose, 'the reply names another key');
}

export function checkChecksum(purpose: Purpose, bytes: Buffer, sent: z.output<typeof checksum>): void {
  if (String(sent) !== String(crc32c(bytes))) throw damaged(purpose, "the reply's CRC32C checksum does not match");
}

export function damaged({ action, resource }: Purpose, what: string): Failure {
  const remedy = 'Something on the way changes the data. Check endpoints.cloudKms and any proxy.';
  return new Failure('bad-reply', `Could not ${action} ${resource}: ${what}.`, { remedy });
}

export function isRefused(error: unknown): boolean {
  return error instanceof Failure && error.httpStatus === 400;
}
