/** What `image prepare` and `image policies` print: the commands that use the files they wrote. */
import { join } from 'node:path';
import { printable } from '../../base/text.ts';
import { familyName, imageName } from '../../workstation/bake/channels/channels.ts';
import type { ContextRequest } from '../../workstation/bake/context.ts';
import { complain } from './exit.ts';

/** A path as one word of a command that someone will paste. */
function pathWord(path: string): string {
  const notAFlag = path.startsWith('-') ? `./${path}` : path;
  return printable(/^[\w./-]+$/.test(notAFlag) ? notAFlag : `'${notAFlag.replaceAll("'", `'\\''`)}'`);
}

export function showPrepared({ project, name, commit, out }: ContextRequest, warnings: readonly string[]): void {
  for (const warning of warnings) complain(`Warning: ${warning}`);
  complain(`To bake ${imageName(name, commit)} into ${familyName(name, 'staging')}, run:`);
  const config = pathWord(join(out, 'cloudbuild.yaml'));
  console.log(`gcloud builds submit ${pathWord(out)} --config ${config} --project ${project}`);
}

export function showPolicies(out: string, names: readonly string[]): void {
  complain(`Each file replaces that constraint's policy. Read them, then run:`);
  for (const name of names) console.log(`gcloud org-policies set-policy ${pathWord(join(out, name))}`);
}
