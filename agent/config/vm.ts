/** What `init` records for `create`. None of it decides what runs in a container, and none of it reaches metadata. */
import { fields, matching } from '../base/input/fields.ts';

/** Where it is recorded, unless another file is named. */
export const DEFAULT_FILE = 'bootgate.yaml';

export const SERVICE_ACCOUNT = /^[a-z0-9][a-z0-9-]*@[a-z0-9.-]+\.gserviceaccount\.com$/;

const archive = fields({
  url: matching(
    /^(?:gs:\/\/[a-z0-9][a-z0-9._-]+|https:\/\/[^\s/@]+)\/\S*[^\s/]$/,
    'gs://BUCKET/OBJECT or an https:// URL',
  ).describe('Where the VM downloads it.'),
  sha256: matching(/^[0-9a-f]{64}$/, '64 lower-case hexadecimal digits').describe('Its checksum.'),
});

export const vm = fields({
  project: matching(/^[a-z][a-z0-9.:-]*$/, "a project's id")
    .optional()
    .describe("The project, instead of gcloud's."),
  serviceAccount: matching(SERVICE_ACCOUNT, "a service account's address")
    .optional()
    .describe('The account that the VM runs as.'),
  release: fields({
    x64: archive.optional().describe('For Intel and AMD machines.'),
    arm64: archive.optional().describe('For Arm machines.'),
  })
    .optional()
    .describe('The archive that installs bootgate.'),
});
