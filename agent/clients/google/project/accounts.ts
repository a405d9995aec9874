/** Service accounts. */
import * as z from 'zod';
import type { Purpose } from '../apis.ts';
import type { GoogleClient } from '../client.ts';
import { call, ignoreExisting, orAbsent } from './rest.ts';

const account = z.object({ email: z.string(), disabled: z.boolean().default(false) });

/** The project example.com:p is p.example.com in an address. */
export function accountAddress(project: string, id: string): string {
  return `${id}@${project.split(':').toReversed().join('.')}.iam.gserviceaccount.com`;
}

export function findAccount(
  google: GoogleClient,
  project: string,
  address: string,
): Promise<z.output<typeof account> | undefined> {
  const resource = `projects/${project}/serviceAccounts/${address}`;
  const purpose: Purpose = { api: 'iam', action: 'read', resource, role: 'roles/iam.serviceAccountViewer' };
  return orAbsent(call(google, purpose, { method: 'GET', path: `/v1/${resource}` }, account));
}

export async function createAccount(google: GoogleClient, project: string, accountId: string): Promise<void> {
  const resource = `projects/${project}`;
  const purpose: Purpose = {
    api: 'iam',
    action: 'create a service account in',
    resource,
    role: 'roles/iam.serviceAccountCreator',
  };
  const data = { accountId, serviceAccount: { displayName: 'VMs gated by bootgate' } };
  await google
    .request({ method: 'POST', path: `/v1/${resource}/serviceAccounts`, data }, purpose)
    .catch(ignoreExisting);
}
