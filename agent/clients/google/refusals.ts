/** Google refuses with 403 for many causes besides a missing role, and each has a remedy of its own. */

/** What a reply says of its cause. */
export interface Clues {
  /** Its message, and the reason of each ErrorInfo. */
  readonly text: string;
  /** An ErrorInfo's metadata. */
  readonly metadata?: Readonly<Record<string, unknown>>;
}

/** Some APIs send no ErrorInfo, so their words count too. The first that fits is the cause. */
const CAUSES: readonly (readonly [RegExp, (names: { project: string; uid?: string }) => string])[] = [
  [
    /SECURITY_POLICY_VIOLATED|VPC_SERVICE_CONTROLS|vpcServiceControls|prohibited by organization's policy/,
    ({ uid }) =>
      'A VPC service perimeter refuses the call, and no role lifts that. Call from inside the perimeter, or have an ' +
      `ingress or egress rule added.${uid === undefined ? '' : ` Its audit log has the refusal under ${uid}.`}`,
  ],
  [
    /BILLING_DISABLED|requires billing to be enabled|billing account .*(?:disabled|closed)/i,
    ({ project }) => `Turn billing on: gcloud billing projects link ${project} --billing-account=BILLING_ACCOUNT`,
  ],
  [
    /requires a quota project|end user credentials from the Google Cloud SDK/,
    () =>
      "A person's credentials need a project to bill. Set GOOGLE_CLOUD_QUOTA_PROJECT, or run: " +
      'gcloud auth application-default set-quota-project PROJECT',
  ],
  [
    /USER_PROJECT_DENIED|serviceusage\.services\.use|required permission to use project/,
    ({ project }) =>
      `The quota project is refused. Grant the caller roles/serviceusage.serviceUsageConsumer on projects/${project}, ` +
      'or name another in GOOGLE_CLOUD_QUOTA_PROJECT.',
  ],
  [/CONSUMER_SUSPENDED/, () => 'Google has suspended the project. Its owner can appeal in the Cloud console.'],
  [
    /CONSUMER_INVALID|RESOURCE_PROJECT_INVALID/,
    () => 'Check the spelling of the project, and of any quota project, and that it has not been deleted.',
  ],
  [
    /USAGE_RESTRICTION_VIOLATED|LOCATION_POLICY_VIOLATED|constraints\/gcp\./,
    () => 'An organization policy forbids this service, endpoint or location. Have its administrator allow it.',
  ],
  [
    /ORG_RESTRICTION_/,
    () => "A proxy on the way limits calls to certain organizations. Have this project's organization added there.",
  ],
];

/** Undefined when the cause is none of these. */
export function remedyForRefusal({ text, metadata = {} }: Clues): string | undefined {
  // A remedy is pasted into a shell, so only plain names are taken from the reply.
  const project = /^projects\/([\w.:-]+)$/.exec(textOf(metadata['consumer']))?.[1] ?? 'PROJECT';
  const uid = (/UniqueIdentifier: ([\w-]{1,200})/.exec(text) ?? /^([\w-]{1,200})$/.exec(textOf(metadata['uid'])))?.[1];
  return CAUSES.find(([pattern]) => pattern.test(text))?.[1]({ project, uid });
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
