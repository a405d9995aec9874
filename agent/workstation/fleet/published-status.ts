/** The status that a VM's agent publishes as a guest attribute. Any process on the VM can write it: it is no evidence. */
import * as z from 'zod';
import { tryParseJson } from '../../base/json.ts';
import { FLEET, GATE } from '../../base/limits.ts';
import type { ComputeApi } from '../../clients/google/compute/api.ts';
import { readGuestAttribute, type InstanceName } from '../../clients/google/compute/instances.ts';

const verdict = z.string().nullable().default(null);

const release = z.object({
  image: z.string(),
  verdict,
  checks: z.array(z.object({ name: z.string(), verdict: z.string(), reason: z.string() })).default([]),
  containers: z.array(z.object({ name: z.string(), image: z.string(), verdict })).optional(),
});

/** States stay plain text, since the agent may be newer than this command. What is optional, older agents lack. */
const publishedStatus = z.object({
  state: z.string(),
  summary: z.string(),
  ready: z.boolean(),
  wanted: release.nullable().default(null),
  running: release
    .extend({ role: z.string().optional(), phase: z.string().optional(), onTrial: z.boolean().optional() })
    .nullable()
    .default(null),
  lastError: z.object({ reason: z.string(), message: z.string() }).nullable().default(null),
  /** The id of the deploy in the metadata that the agent has read last. */
  deploy: z.string().nullable().optional(),
  sealed: z.boolean().optional(),
  /** By the VM's clock. */
  updatedAt: z.iso.datetime({ offset: true }),
});

export type PublishedStatus = z.output<typeof publishedStatus>;
export type PublishedRelease = z.output<typeof release>;

/** Undefined while the VM has published nothing, or nothing that reads as a status. */
export async function readPublishedStatus(compute: ComputeApi, vm: InstanceName): Promise<PublishedStatus | undefined> {
  const text = await readGuestAttribute(compute, vm, 'bootgate/status');
  return text === undefined ? undefined : publishedStatus.safeParse(tryParseJson(text)).data;
}

/** Of any one container. */
export function isDenied({ wanted }: PublishedStatus): boolean {
  return [wanted, ...(wanted?.containers ?? [])].some((each) => each?.verdict === 'denied');
}

/** With nothing to roll back to, the last error is the only sign. It may name any container of the release. */
export function hasFailedTrial({ wanted, running, lastError }: PublishedStatus): boolean {
  if (wanted === null || lastError?.reason !== 'release-failed') return false;
  const hasComeGood = running?.role === 'wanted' && running.onTrial === false;
  const digests = (wanted.containers ?? [wanted]).map(({ image }) => image.replace(/^.*@/, ''));
  return !hasComeGood && digests.some((digest) => lastError.message.includes(digest));
}

/** A live agent writes at every heartbeat. A time in the future says as little as one long past. */
export function isStale({ updatedAt }: PublishedStatus, now: Date): boolean {
  const ageMs = now.getTime() - Date.parse(updatedAt);
  return ageMs > GATE.heartbeatMs + FLEET.clockSkewMs || ageMs < -FLEET.clockSkewMs;
}
