/** The Google APIs that bootgate calls, and their hosts. */
import { Failure } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';

/** By their name in `endpoints`. */
export const GOOGLE_APIS = {
  binaryAuthorization: { title: 'Binary Authorization', service: 'binaryauthorization.googleapis.com' },
  containerAnalysis: { title: 'Container Analysis', service: 'containeranalysis.googleapis.com' },
  artifactRegistry: { title: 'Artifact Registry', service: 'artifactregistry.googleapis.com' },
  cloudKms: { title: 'Cloud KMS', service: 'cloudkms.googleapis.com' },
  secretManager: { title: 'Secret Manager', service: 'secretmanager.googleapis.com' },
  logging: { title: 'Cloud Logging', service: 'logging.googleapis.com' },
  compute: { title: 'Compute Engine', service: 'compute.googleapis.com' },
  storage: { title: 'Cloud Storage', service: 'storage.googleapis.com' },
  iam: { title: 'IAM', service: 'iam.googleapis.com' },
  serviceUsage: { title: 'Service Usage', service: 'serviceusage.googleapis.com' },
  resourceManager: { title: 'Resource Manager', service: 'cloudresourcemanager.googleapis.com' },
} as const;

export type GoogleApi = keyof typeof GOOGLE_APIS;

/** Those that may ask a person for a project to bill. gcloud names none to the others, and needs no right to. */
export const BILLED_TO_CALLER: readonly GoogleApi[] = [
  'binaryAuthorization',
  'containerAnalysis',
  'artifactRegistry',
  'secretManager',
];

/** What a call is for, in the words that its errors need. */
export interface Purpose {
  readonly api: GoogleApi;
  /** Completes "Could not ...", such as "read the attestor". */
  readonly action: string;
  readonly resource: string;
  /** The smallest predefined role that allows the call. */
  readonly role: string;
  /** Set when only this region's own host serves the resource. */
  readonly region?: string;
}

/** The token goes there, so a region must be one label of the host's name and no more. */
export function hostFor({ api, action, resource, region }: Purpose): string {
  const { service } = GOOGLE_APIS[api];
  if (region === undefined) return service;
  if (/^[a-z][a-z0-9-]{0,62}$/.test(region)) return service.replace('.', `.${region}.rep.`);
  throw new Failure('not-found', `Could not ${action} ${resource}: ${quote(region)} is not a location.`, {
    remedy: 'Name one such as us-east1.',
  });
}
