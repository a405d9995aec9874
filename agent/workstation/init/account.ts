/** The service account that the VMs run as, and its roles. Roles are only ever added. */
import { Failure, InvalidInput } from '../../base/errors.ts';
import { parseImage } from '../../base/image-names/reference.ts';
import { quote } from '../../base/text.ts';
import { accountAddress, createAccount, findAccount } from '../../clients/google/project/accounts.ts';
import { addGrant, apiOf, isGranted, type Grant } from '../../clients/google/project/iam-policies.ts';
import { mainContainer } from '../../config/containers.ts';
import type { Config } from '../../config/schema.ts';
import { SERVICE_ACCOUNT } from '../../config/vm.ts';
import type { Project } from './project.ts';

const ACCOUNT_ID = /^[a-z][a-z0-9-]{4,28}[a-z0-9]$/;

/** Named after the image, so that two applications in one project do not share their roles. */
function usualId(config: Config): string {
  const name = parseImage(mainContainer(config).image).path.split('/').at(-1) ?? '';
  return `bootgate-${name.replace(/[^a-z0-9]+/g, '-')}`.slice(0, 30).replace(/-$/, '');
}

/** Returns its address. `named` is an address or an id. */
export async function planAccount(project: Project, named: string | undefined, config: Config): Promise<string> {
  const given = named ?? usualId(config);
  const id = given.replace(/@.*/, '');
  const own = accountAddress(project.id, id);
  if (given !== own && SERVICE_ACCOUNT.test(given)) return given;
  if (!ACCOUNT_ID.test(id) || ![id, own].includes(given)) {
    throw new InvalidInput(
      `${quote(given)} is no service account. Give its address, or 6 to 30 lower-case letters, digits and hyphens.`,
    );
  }
  const found = await project.look('iam', () => findAccount(project.google, project.id, own));
  if (found === undefined) project.create('service account', own, () => createAccount(project.google, project.id, id));
  if (!found?.disabled) return own;
  throw new InvalidInput(
    `${own} is disabled. Name another with --service-account, or run: gcloud iam service-accounts enable ${own}`,
  );
}

export async function planGrant(project: Project, grant: Grant, account: string): Promise<void> {
  const { google } = project;
  const { role, resource } = grant;
  const member = `serviceAccount:${account}`;
  const description = `Grant ${account.replace(/@.*/, '')} ${role} on ${resource}`;
  const check = (): Promise<boolean> => isGranted(google, grant, member);
  const add = (): Promise<void> => addGrant(google, grant, member);
  if (project.owns(resource) || apiOf(resource) === 'storage') {
    if (!project.planned.has(resource) && (await project.look(apiOf(resource), check))) return;
    project.add(description, () => project.patiently(add));
    return;
  }
  // Another project's image may be public, and its owner may have granted the role in a way that cannot be seen here.
  const leaveToOwner = (error: unknown): true => {
    if (!(error instanceof Failure) || !['permission-denied', 'api-disabled'].includes(error.reason)) throw error;
    project.operator.report(
      `Warning: you cannot grant roles on ${resource}. Unless it is public, ask its owner to grant ${account} ${role}.`,
    );
    return true;
  };
  if (await check().catch(leaveToOwner)) return;
  project.add(description, async () => {
    await project.patiently(add, { isApiOn: false }).catch(leaveToOwner);
  });
}
