/**
 * What `deploy` leaves in a VM's metadata while it is at work. The agent repeats the id in its status, which shows
 * without any clock that the status is an answer. The rest lets a second run put back what the first has changed.
 */
import * as z from 'zod';
import { tryParseJson } from '../base/json.ts';

/** It does not begin with `bootgate-`, because an agent refuses such a key unless it knows it. */
export const DEPLOY_NOTE_KEY = 'pending-bootgate-deploy';

const deployNote = z.object({
  id: z.string().regex(/^[\w-]{1,64}$/),
  image: z.string(),
  /** What each key held before. Null if it was not set. */
  previous: z.record(z.string(), z.string().nullable()),
});

export type DeployNote = z.output<typeof deployNote>;

export function findDeployNote(metadata: Readonly<Record<string, string>>): DeployNote | undefined {
  return deployNote.safeParse(tryParseJson(metadata[DEPLOY_NOTE_KEY] ?? '')).data;
}
