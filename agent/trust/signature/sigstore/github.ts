/** GitHub Actions as a signer. A certificate's subject names the workflow's file, which a stranger may have called. */
import { quote } from '../../../base/text.ts';
import { SIGSTORE } from '../../../base/limits.ts';
import type { Holder } from './certificate.ts';

export const GITHUB_ISSUER = 'https://token.actions.githubusercontent.com';
const GITHUB = 'https://github.com/';

export interface Workflow {
  /** OWNER/REPO, where the file is kept. */
  readonly repository: string;
  readonly file: string;
  /** The version of the file. */
  readonly ref?: string;
}

export interface GitHubIdentity {
  /** OWNER/REPO, whose run made the image. */
  readonly github: string;
  readonly workflow?: Workflow;
  /** What that run was for. */
  readonly ref?: string;
}

/** A file's name may hold an "@" but no "/", so it ends at the last "@" before the ref's first "/". */
const WORKFLOW_URL = /^https:\/\/github\.com\/([^/]+\/[^/]+)\/\.github\/workflows\/([^/]+)@(.+)$/;

function workflowAt(url: string | undefined): Workflow | undefined {
  const [, repository, file, ref] = WORKFLOW_URL.exec(url ?? '') ?? [];
  return repository === undefined || file === undefined ? undefined : { repository, file, ref };
}

/** GitHub ignores the case of owners and repositories, but not of files and refs. */
function isSameName(a: string | undefined, b: string): boolean {
  return a?.toLowerCase() === b.toLowerCase();
}

function isWorkflow(found: Workflow | undefined, { repository, file, ref }: Workflow): boolean {
  return isSameName(found?.repository, repository) && found?.file === file && (ref === undefined || found.ref === ref);
}

export function isRunOf({ github, workflow, ref }: GitHubIdentity, { issuer, subject, run }: Holder): boolean {
  return (
    issuer === GITHUB_ISSUER &&
    isSameName(run.repository, GITHUB + github) &&
    (ref === undefined || run.ref === ref) &&
    (workflow === undefined || isWorkflow(workflowAt(subject), workflow))
  );
}

/** The repository that called the signing workflow, if the certificate shows that to be a reusable one. */
export function callerOf({ issuer, subject, run }: Holder): string | undefined {
  const signing = workflowAt(subject);
  if (issuer !== GITHUB_ISSUER || signing === undefined || !run.repository?.startsWith(GITHUB)) return undefined;
  const caller = run.repository.slice(GITHUB.length);
  const first = workflowAt(run.workflow) ?? { repository: caller, file: signing.file };
  return isWorkflow(signing, { ...first, ref: undefined }) ? undefined : caller;
}

export function describeRun({ github, workflow, ref }: GitHubIdentity): string {
  const path = workflow && `${workflow.repository}/.github/workflows/${workflow.file}`;
  const file = path && quote(workflow.ref ? `${path}@${workflow.ref}` : path, SIGSTORE.identityLength);
  const at = ref === undefined ? '' : ` for ${quote(ref, SIGSTORE.identityLength)}`;
  return `${file ? `the workflow ${file}` : 'any workflow'} in a run of ${quote(GITHUB + github)}${at}`;
}
