/** What is said of a launch. */
import type { GateEvent } from './events.ts';
import type { Workload } from './host-interface.ts';
import { containersOf, mainContainer } from '../../config/containers.ts';
import { detailsOf, type Role } from './release.ts';
import type { Launch } from './round.ts';

const STARTS: Record<Role, GateEvent> = {
  wanted: { event: 'workload.started', level: 'info', message: 'The container is started.' },
  'last-good': {
    event: 'rollout.rolled-back',
    level: 'warn',
    message: 'The release that served before is started again.',
  },
  offline: {
    event: 'offline.started',
    level: 'warn',
    message: 'The APIs cannot be reached, so the last release is started on stored evidence.',
  },
  fallback: { event: 'fallback.started', level: 'warn', message: 'The fallback image is started.' },
};

/** One for each new container, by its name. A release that only drops containers is told of by its main one. */
export function startEvents({ prepared, recorded }: Launch, before: Workload | undefined): Map<string, GateEvent> {
  const { release, role, containers } = prepared;
  const isKept = (name: string): boolean =>
    containers.some(
      (each) => each.name === name && before?.containers.some(({ containerId }) => containerId === each.containerId),
    );
  const created = containersOf(release).filter(({ name }) => !isKept(name));
  const event = STARTS[recorded.isOffline ? 'offline' : role];
  if (created.length > 0)
    return new Map(created.map((each) => [each.name, { ...event, details: detailsOf(release, each) }]));
  const message = 'The release is in place. None of its containers had to be started.';
  return new Map([[mainContainer(release).name, { ...event, message, details: detailsOf(release) }]]);
}

export function adoptionEvents({ release, containers }: Workload): GateEvent[] {
  const message = 'The container that was admitted in this boot is adopted.';
  return containers.map((each) => ({
    event: 'workload.adopted',
    level: 'info',
    message,
    details: detailsOf(release, each),
  }));
}

export function rolloutEvents({ prepared }: Launch): GateEvent[] {
  const { release, containers, whyNotOverlapping } = prepared;
  const details = detailsOf(release);
  if (containers.some(({ isOverlapping }) => isOverlapping)) {
    const message = 'The new release is healthy, and takes the ports. The old one drains.';
    return [{ event: 'rollout.switching', level: 'info', message, details }];
  }
  const message = `The old containers are stopped before the new ones start, since ${whyNotOverlapping}.`;
  return whyNotOverlapping === undefined ? [] : [{ event: 'rollout.not-overlapping', level: 'warn', message, details }];
}
