/**
 * A denial under `onViolation: stop`, from when it is read until its containers are gone. If the stop fails and an outage
 * follows, this is all that is left of the denial.
 */
import * as z from 'zod';
import { isRecord } from '../../base/json.ts';
import type { Settings } from '../../config/load.ts';
import type { Workload } from './host-interface.ts';
import { detailsOf } from './release.ts';
import { trustFingerprint } from './stored-evidence.ts';

const stopOrder = z.object({
  version: z.literal(1),
  /** The workload's id. */
  containerId: z.string(),
  /** What the events of its stop will say, one for each container. */
  details: z.array(z.object({ image: z.string(), container: z.string().optional() })),
  /** The trust settings that denied it. */
  trust: z.string(),
});

/** An agent that knew only one container wrote its image at the top, and an upgrade must not call its stop off. */
export const stopOrderSchema = z.preprocess(
  (order) => (isRecord(order) && !('details' in order) ? { ...order, details: [{ image: order['image'] }] } : order),
  stopOrder,
);

export type StopOrder = z.output<typeof stopOrderSchema>;

export function toStopOrder({ id, release, containers }: Workload, settings: Settings): StopOrder {
  const details = containers.map((container) => detailsOf(release, container));
  return { version: 1, containerId: id, details, trust: trustFingerprint(settings) };
}

export function isInForce(order: StopOrder | undefined, settings: Settings): boolean {
  return settings.config.onViolation === 'stop' && order?.trust === trustFingerprint(settings);
}
