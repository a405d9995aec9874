/** `dependsOn`: starts the containers that wait for others, each on a fresh admission. */
import { Failure } from '../../base/errors.ts';
import { GATE } from '../../base/limits.ts';
import { containersOf } from '../../config/containers.ts';
import type { Workload } from './host-interface.ts';
import type { RecordedDecision, ReleaseVerifier } from './release-verifier.ts';
import { isSameContainer, type Release } from './release.ts';
import type { Round, Step } from './round.ts';
import { dueToStart, inPhase } from './workload.ts';

/** `atLaunch` is the decision that the release was launched on, if that was by this verifier. */
export async function startDependents(
  { clock, reporter, signal }: Round,
  verifier: ReleaseVerifier,
  current: Workload,
  atLaunch: RecordedDecision | undefined,
): Promise<Step | undefined> {
  const listDue = (): string[] => dueToStart(current, reporter.facts.ready ?? []).map(({ name }) => name);
  while (listDue().length === 0 && !signal.aborted) await clock.sleep(GATE.startWatchMs, signal);
  signal.throwIfAborted();
  const names = listDue();
  const { decision } = atLaunch && verifier.isFresh(atLaunch) ? atLaunch : await decide(verifier, current, signal);
  if (decision.admissions) return { kind: 'start', admissions: decision.admissions, names };
  // The release then lacks containers, so it waits for an admission as a whole, and others may take its place.
  return { kind: 'remove-waiting', names: inPhase(current, 'waiting').map(({ name }) => name) };
}

/**
 * A container that serves is not stopped for one that would then wait for a dependency which stays, and is not ready.
 * One that has failed or is denied has no such claim, and may be why the dependency is sick.
 */
export function requireReadyDependencies(
  { reporter, history }: Round,
  current: Workload | undefined,
  next: Release,
): void {
  const { ready, workloadDecision } = reporter.facts;
  if (current === undefined || ready === undefined) return;
  if (history.hasFailed(current.release) || workloadDecision?.verdict === 'denied') return;
  const running = inPhase(current, 'running');
  const successors = containersOf(next).filter(({ name }) => running.some((old) => old.name === name));
  const staying = successors.filter((each) => running.some((old) => isSameContainer(old, each)));
  for (const { name, settings } of successors.filter((each) => !staying.includes(each))) {
    const awaited = staying.find((other) => settings.dependsOn?.includes(other.name) && !ready.includes(other.name));
    if (awaited === undefined) continue;
    throw new Failure(
      'dependency-unready',
      `${name} depends on ${awaited.name}, which is not ready, so the old ${name} runs on.`,
      {
        remedy: `Mend or change ${awaited.name}, or take it out of dependsOn.`,
      },
    );
  }
}

async function decide(
  verifier: ReleaseVerifier,
  { release }: Workload,
  signal: AbortSignal,
): Promise<RecordedDecision> {
  return verifier.despiteOutage(release, await verifier.decide(release, signal), signal);
}
