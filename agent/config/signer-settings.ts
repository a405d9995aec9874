/** The shape of `signers`. signers.ts reads the keys and certificates that they name, and only if there are any. */
import * as z from 'zod';
import { fields, matching, text, word } from '../base/input/fields.ts';

const REPOSITORY = /^(?:(?:https:\/\/)?github\.com\/)?([\w-]+\/[\w.-]+?)(?:\.git)?\/?$/;
const WORKFLOW =
  /^(?:(?:(?:https:\/\/github\.com\/)?([\w-]+\/[\w.-]+)\/)?\.github\/workflows\/)?([^\s/@*]+\.ya?ml)(?:@(refs\/[^\s*]+|[0-9a-f]{40}))?$/;

/** OWNER/REPO, from a valid `github`. */
export function repositoryIn(github: string): string {
  return github.replace(REPOSITORY, '$1');
}

/** The parts of a valid `workflow`. */
export function workflowIn(workflow: string, github: string): { repository: string; file: string; ref?: string } {
  const [, repository = repositoryIn(github), file = '', ref] = WORKFLOW.exec(workflow) ?? [];
  return { repository, file, ref };
}

// An unset variable in a deploy script must not quietly drop a condition.
const given = word(z.string().min(1, 'this is empty. Give it a value.'));

const settings = fields({
  key: given.optional().describe('A cosign public key: PEM text (one key or several), a file, or `gcpkms://...`.'),
  github: matching(REPOSITORY, 'one repository, as OWNER/REPO')
    .optional()
    .describe('`OWNER/REPO`: the repository whose GitHub Actions run signed the image or its provenance.'),
  workflow: matching(WORKFLOW, "a workflow's file, such as release.yml or OWNER/REPO/.github/workflows/build.yml")
    .optional()
    .describe('With `github`: the file that signs, or `OWNER/REPO/.github/workflows/FILE` for a reusable one.'),
  ref: matching(/^refs\/[^\s*?[]+$/, 'one whole ref with no wildcard, such as refs/heads/main or refs/tags/v1.2.3')
    .optional()
    .describe('With `github`: what the run was for, such as `refs/heads/main`.'),
  issuer: word(z.url({ protocol: /^https?$/, error: 'expected a URL such as https://accounts.google.com.' }))
    .optional()
    .describe('The OpenID provider of a keyless signer.'),
  ca: given.optional().describe('Your own certificate authority: PEM text or a file, with the root certificate.'),
  subject: given.optional().describe('With `issuer` or `ca`: the e-mail address or URI in the certificate, in full.'),
  annotations: z
    .record(z.string().min(1, 'an annotation needs a name.'), text)
    .optional()
    .describe('What the signature must carry, from `cosign sign -a NAME=VALUE`.'),
  trustRoot: given
    .optional()
    .describe("A name under `sigstore.trustRoots` or of a `TrustRoot`, or a root's file or text. Else the public one."),
});

export type SignerSettings = z.output<typeof settings>;

const KINDS = ['key', 'github', 'issuer', 'ca'] as const;
const GOES_WITH: readonly (readonly [keyof SignerSettings, readonly (typeof KINDS)[number][]])[] = [
  ['workflow', ['github']],
  ['ref', ['github']],
  ['subject', ['issuer', 'ca']],
  ['trustRoot', ['github', 'issuer', 'ca']],
];

export const signer = settings.superRefine((written, context) => {
  const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  const [kind, second] = KINDS.filter((each) => written[each] !== undefined);
  if (kind === undefined || second !== undefined) return refuse([], 'set exactly one of key, github, issuer and ca.');
  for (const [setting, kinds] of GOES_WITH) {
    if (written[setting] !== undefined && !kinds.includes(kind))
      refuse([setting], `this goes with ${kinds.join(' or ')}, and does nothing for ${kind}. Remove it.`);
  }
  if ((kind === 'issuer' || kind === 'ca') && written.subject === undefined)
    refuse(['subject'], `this is required, or everyone with a certificate from that ${kind} could sign.`);
});
