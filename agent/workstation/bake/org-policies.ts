/** The organization policies that allow no image but the sealed ones, for `gcloud org-policies set-policy`. */
import { readEmbedded } from '../../base/embedded.ts';
import { InvalidInput } from '../../base/errors.ts';
import { createFolder, writeFiles } from './folder.ts';

const CONSTRAINTS: readonly string[] = [
  'compute.trustedImageProjects',
  'compute.managed.disableSerialPortAccess',
  'compute.managed.requireOsLogin',
  'compute.managed.blockProjectSshKeys',
  'compute.managed.disableVmsWithContainerStartupAgent',
  'compute.requireShieldedVm',
];

/** The files' texts by name. Both arguments must be validated names, which need no quoting in YAML. */
export function orgPolicyFiles(parent: string, imageProject: string): Record<string, string> {
  if (parent === `projects/${imageProject}`) {
    throw new InvalidInput(
      "The constraint does not cover a project's own images, so it would enforce nothing there. " +
        'Keep the images in a project of their own.',
    );
  }
  // A folder or an organization may hold the image project too.
  const names = parent.startsWith('projects/') ? CONSTRAINTS : ['image-project', ...CONSTRAINTS];
  const render = (name: string): string =>
    readEmbedded(`images/org-policies/${name}.yaml`)
      .replaceAll('PARENT', parent)
      .replaceAll('IMAGE_PROJECT', imageProject);
  return Object.fromEntries(names.map((name) => [`${name}.yaml`, render(name)]));
}

/** Returns the names of the files. */
export async function writeOrgPolicies(parent: string, project: string, out: string): Promise<string[]> {
  const files = orgPolicyFiles(parent, project);
  await createFolder(out, (draft) => writeFiles(draft, files));
  return Object.keys(files);
}
