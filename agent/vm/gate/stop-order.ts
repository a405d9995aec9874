/**
 * A denial under `onViolation: stop`, from when it is read until its container is gone. If the stop fails and an outage
 * follows, this is all that is left of the denial.
 */
import * as z from 'zod';
import type { Settings } from '../../config/load.ts';
import type { Workload } from './host-interface.ts';
import { imageOf } from './release.ts';
import { trustFingerprint } from './stored-evidence.ts';

export const stopOrderSchema = z.object({
  version: z.literal(1),
  containerId: z.string(),
  image: z.string(),
  /** The trust settings that denied it. */
  trust: z.string(),
});

export type StopOrder = z.output<typeof stopOrderSchema>;

export function toStopOrder({ containerId, release }: Workload, settings: Settings): StopOrder {
  return { version: 1, containerId, image: imageOf(release), trust: trustFingerprint(settings) };
}

export function isInForce(order: StopOrder | undefined, settings: Settings): boolean {
  return settings.config.onViolation === 'stop' && order?.trust === trustFingerprint(settings);
}
