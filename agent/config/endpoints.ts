import * as z from 'zod';
import { fields, word } from '../base/input/fields.ts';
import { isSafeRoot } from '../clients/http.ts';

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
  storage: rootUrl.optional().describe('The release, for `init` and the VMs that `create` makes.'),
  iam: rootUrl.optional().describe('Service accounts, for `init`.'),
  serviceUsage: rootUrl.optional().describe('Enabling APIs, for `init`.'),
  resourceManager: rootUrl.optional().describe('Roles on a project, for `init`.'),
});
