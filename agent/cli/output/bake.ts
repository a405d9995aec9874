/** `image prepare` and `image policies`. Both only write files, and print the commands that use them. */
import { join } from 'node:path';
import { printable } from '../../base/text.ts';
import { familyName, imageName } from '../../workstation/bake/channels/channels.ts';
import { writeContext, type ContextRequest } from '../../workstation/bake/context.ts';
import { createFolder, writeFiles } from '../../workstation/bake/folder.ts';
import { orgPolicyFiles } from '../../workstation/bake/org-policies.ts';
import { complain } from './exit.ts';

export type PrepareOptions = Omit<ContextRequest, 'sealedFile' | 'include'> & { readonly include?: string[] };

export interface PoliciesOptions {
  readonly project: string;
  readonly for: string;
  readonly out: string;
}

/** A path as one word of a command that someone will paste. */
function pathWord(path: string): string {
  const notAFlag = path.startsWith('-') ? `./${path}` : path;
  return printable(/^[\w./-]+$/.test(notAFlag) ? notAFlag : `'${notAFlag.replaceAll("'", `'\\''`)}'`);
}

export async function prepare(sealedFile: string, options: PrepareOptions): Promise<void> {
  const { project, name, commit, out, include = [] } = options;
  const { warnings } = await writeContext({ ...options, sealedFile, include });
  for (const warning of warnings) complain(`Warning: ${warning}`);
  complain(`To bake ${imageName(name, commit)} into ${familyName(name, 'staging')}, run:`);
  const config = pathWord(join(out, 'cloudbuild.yaml'));
  console.log(`gcloud builds submit ${pathWord(out)} --config ${config} --project ${project}`);
}

export async function writePolicies({ project, for: parent, out }: PoliciesOptions): Promise<void> {
  const files = orgPolicyFiles(parent, project);
  await createFolder(out, (draft) => writeFiles(draft, files));
  complain(`Each file replaces that constraint's policy. Read them, then run:`);
  for (const name of Object.keys(files)) console.log(`gcloud org-policies set-policy ${pathWord(join(out, name))}`);
}
