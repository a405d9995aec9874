/** Starts the containers of the current release that wait for others, each on a fresh admission. */
import { GATE } from '../../base/limits.ts';
import type { Workload } from './host-interface.ts';
import type { RecordedDecision, ReleaseVerifier } from './release-verifier.ts';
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

async function decide(
  verifier: ReleaseVerifier,
  { release }: Workload,
  signal: AbortSignal,
): Promise<RecordedDecision> {
  return verifier.despiteOutage(release, await verifier.decide(release, signal), signal);
}
