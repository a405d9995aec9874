/** Service Usage: which APIs a project has on. */
import * as z from 'zod';
import { Failure } from '../../../base/errors.ts';
import { quote } from '../../../base/text.ts';
import type { Purpose } from '../apis.ts';
import type { GoogleClient } from '../client.ts';
import { remedyForRefusal } from '../refusals.ts';
import { call } from './rest.ts';

const operation = z.object({
  name: z.string().regex(/^operations\/[\w.-]+$/),
  done: z.boolean().default(false),
  error: z.object({ message: z.string().default('') }).optional(),
});

function purposeOf(action: string, project: string, role: string): Purpose {
  return { api: 'serviceUsage', action, resource: `projects/${project}`, role: `roles/serviceusage.${role}` };
}

export async function isServiceEnabled(google: GoogleClient, project: string, service: string): Promise<boolean> {
  const purpose = purposeOf('see which APIs are on in', project, 'serviceUsageViewer');
  const path = `/v1/projects/${project}/services/${service}`;
  return (await call(google, purpose, { method: 'GET', path }, z.object({ state: z.string() }))).state === 'ENABLED';
}

/** Returns when Google has done so, which is before the APIs answer. `pause` comes before each look at the operation. */
export async function enableServices(
  google: GoogleClient,
  project: string,
  serviceIds: readonly string[],
  pause: () => Promise<void>,
): Promise<void> {
  const purpose = purposeOf('enable APIs in', project, 'serviceUsageAdmin');
  const path = `/v1/projects/${project}/services:batchEnable`;
  let state = await call(google, purpose, { method: 'POST', path, data: { serviceIds } }, operation);
  while (!state.done) {
    await pause();
    state = await call(google, purpose, { method: 'GET', path: `/v1/${state.name}` }, operation);
  }
  if (state.error === undefined) return;
  const text = state.error.message;
  throw new Failure('request-refused', `Could not ${purpose.action} ${purpose.resource}: ${quote(text)}.`, {
    remedy: remedyForRefusal({ text, metadata: { consumer: purpose.resource } }),
  });
}
