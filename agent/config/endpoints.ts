import * as z from 'zod';
import { fields, word } from '../base/input/fields.ts';
import { isLoopback } from '../clients/http.ts';

function isSafeRoot(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname, username, password, search, hash } = new URL(text);
  const isPrivate = protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname));
  return isPrivate && username + password + search + hash === '';
}

/** The Google token is sent there, so it must not travel in the clear. */
export const rootUrl = word(
  z.string().refine(isSafeRoot, 'expected a root URL such as https://HOST/. Plain http:// is for loopback only.'),
);

export const endpoints = fields({
  binaryAuthorization: rootUrl.optional().describe('Attestors and policies.'),
  containerAnalysis: rootUrl.optional().describe('Attestations, scans and provenance.'),
  artifactRegistry: rootUrl.optional().describe('Upload times.'),
  cloudKms: rootUrl.optional().describe('Public keys, and signing.'),
  secretManager: rootUrl.optional().describe('Secrets.'),
  logging: rootUrl.optional().describe('Audit records.'),
  compute: rootUrl.optional().describe('VMs, groups and baked VM images.'),
});
