import type { Instance } from './instance.ts';

export const GITHUB_ISSUER = 'https://token.actions.githubusercontent.com';
export const PROVENANCE = 'https://slsa.dev/provenance/v1';

/** A signer with the certificate that Fulcio gives to a job of GitHub Actions. */
export function workflowRun(
  instance: Instance,
  {
    repository = 'acme/web',
    ref = 'refs/heads/main',
    started = `${repository}/.github/workflows/release.yml@${ref}`,
    signing = started,
    ...more
  }: Partial<Record<'repository' | 'ref' | 'started' | 'signing', string>> & Parameters<Instance['keyless']>[0] = {},
) {
  const url = (path: string) => `https://github.com/${path}`;
  const claims = { 5: repository, 6: ref, 12: url(repository), 14: ref, 18: url(started) };
  return instance.keyless({ issuer: GITHUB_ISSUER, subject: url(signing), claims, ...more });
}
