/** What the containers of a release come to together. */
import { leadingContainers } from '../../config/containers.ts';
import type { ContainerState, Created, Workload } from './host-interface.ts';

export function idOf(containers: readonly Pick<Created, 'containerId'>[]): string {
  return containers
    .map(({ containerId }) => containerId)
    .sort()
    .join('+');
}

export function inPhase(workload: Workload | undefined, ...phases: ContainerState['phase'][]): ContainerState[] {
  return workload?.containers.filter(({ phase }) => phases.includes(phase)) ?? [];
}

/** A job has finished even while the containers that it needed run on. */
export function hasFinished(workload: Workload): boolean {
  const finished = inPhase(workload, 'finished').map(({ name }) => name);
  return finished.length > 0 && leadingContainers(workload.release).every(({ name }) => finished.includes(name));
}

/** One that an earlier release ran to its end, and this one keeps, is no sign that this one has served. */
export function hasFinishedEarlier({ phase, exits, earlierExits }: ContainerState): boolean {
  return phase === 'finished' && exits === earlierExits;
}

/** Those that wait, and need wait no longer now that the `ready` ones are so. */
export function dueToStart(workload: Workload, ready: readonly string[]): ContainerState[] {
  return inPhase(workload, 'waiting').filter(({ settings }) =>
    (settings.dependsOn ?? []).every((name) => ready.includes(name)),
  );
}

/** A step is a job that another container waits for. */
export function isStep({ name, settings }: ContainerState, { containers }: Workload): boolean {
  return settings.restart === 'never' && containers.some((other) => other.settings.dependsOn?.includes(name));
}
