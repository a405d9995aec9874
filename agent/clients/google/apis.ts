/** The Google APIs that bootgate calls, by their name in `endpoints`. */
export const GOOGLE_APIS = {
  binaryAuthorization: { title: 'Binary Authorization', service: 'binaryauthorization.googleapis.com' },
  containerAnalysis: { title: 'Container Analysis', service: 'containeranalysis.googleapis.com' },
  artifactRegistry: { title: 'Artifact Registry', service: 'artifactregistry.googleapis.com' },
  cloudKms: { title: 'Cloud KMS', service: 'cloudkms.googleapis.com' },
  secretManager: { title: 'Secret Manager', service: 'secretmanager.googleapis.com' },
  logging: { title: 'Cloud Logging', service: 'logging.googleapis.com' },
  compute: { title: 'Compute Engine', service: 'compute.googleapis.com' },
} as const;

export type GoogleApi = keyof typeof GOOGLE_APIS;

/** What a call is for, in the words that its errors need. */
export interface Purpose {
  readonly api: GoogleApi;
  /** Completes "Could not ...", such as "read the attestor". */
  readonly action: string;
  readonly resource: string;
  /** The smallest predefined role that allows the call. */
  readonly role: string;
}
