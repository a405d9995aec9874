/** Reads classic and platform policies from Binary Authorization. */
import type { Purpose } from './apis.ts';
import type { GoogleClient } from './client.ts';

export async function fetchPolicy(google: GoogleClient, name: string, signal?: AbortSignal): Promise<unknown> {
  const purpose: Purpose = {
    api: 'binaryAuthorization',
    action: 'read the policy',
    resource: name,
    role: 'roles/binaryauthorization.policyViewer',
  };
  const { binaryauthorization_v1: v1 } = await import('googleapis/build/src/apis/binaryauthorization/v1.js');
  const { projects } = new v1.Binaryauthorization(google.options(purpose, signal));
  const reply = name.includes('/platforms/') ? projects.platforms.policies.get({ name }) : projects.getPolicy({ name });
  return (await reply).data;
}
