/** A secret's value is never printed. The configuration names a secret in Secret Manager, which the user makes. */
import { quote } from '../../../../base/text.ts';
import type { Service } from './service.ts';

/** A guessed project could be somebody else's. No project can have this id. */
const NO_PROJECT = 'project.invalid';

export function toSecret(service: Service, key: string, name: string, file: string | undefined): { secret: string } {
  const { secretsProject } = service.whole;
  const id = name.replace(/[^\w-]+/g, '-').replace(/^-+/, '') || 'secret';
  const from = file === undefined ? '' : `, from ${quote(file)}`;
  service.warn(
    key,
    `the value of ${quote(name)} is not copied. Store it in Secret Manager${from}, and let the VM's service account ` +
      `read it: gcloud secrets create ${id} --data-file=FILE`,
  );
  if (secretsProject === undefined)
    service.warn(key, `write the secrets' project in place of ${NO_PROJECT}, or convert again with --project.`);
  return { secret: `projects/${secretsProject ?? NO_PROJECT}/secrets/${id}/versions/latest` };
}
