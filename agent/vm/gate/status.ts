/** What the daemon is doing, in the shape that `bootgate status --json` prints. */
import { containersOf, type Container } from '../../config/containers.ts';
import { findMain } from '../../config/decide-each.ts';
import { flatten, type Check, type Verdict } from '../../trust/policy/check.ts';
import type { Notice } from '../../trust/policy/model.ts';
import type { Facts } from './facts.ts';
import type { ContainerState, Workload } from './host-interface.ts';
import type { ReleaseDecision } from './release-decision.ts';
import { isSameRelease, withoutTag, type Release, type Role } from './release.ts';
import { describe, type GateState } from './status-summary.ts';
import { hasFinished } from './workload.ts';

export type { GateState };

export interface ImageStatus {
  readonly image: string;
  /** Null until it has been checked. */
  readonly verdict: Verdict | null;
  /** Every check, parents first. */
  readonly checks: readonly Pick<Check, 'name' | 'verdict' | 'reason' | 'message' | 'remedy'>[];
}

export interface RunStatus extends ImageStatus, Pick<ContainerState, 'phase' | 'exits'> {
  readonly lastExitCode: number | null;
}

/** The fields of the main container, and beside them every container by name. */
type WithContainers<Fields, More = unknown> = Fields & {
  readonly containers: readonly (Fields & More & { readonly name: string })[];
};

export interface Status {
  readonly state: GateState;
  readonly summary: string;
  /** Whether every admitted container is up and passes its health check, or is a step that has finished. */
  readonly ready: boolean;
  readonly wanted: WithContainers<ImageStatus> | null;
  readonly running:
    | (WithContainers<RunStatus, { readonly healthy: boolean }> & { readonly role: Role; readonly onTrial: boolean })
    | null;
  readonly notices: readonly Notice[];
  readonly lastError: NonNullable<Facts['lastError']> | null;
  readonly nextCheckAt: string | null;
}

export function toStatus(facts: Facts): Status {
  const { wanted, workload, workloadDecision, healthy = [] } = facts;
  const isWantedRunning = isSameRelease(wanted, workload?.release);
  const wantedDecision = isWantedRunning ? workloadDecision : facts.wantedDecision;
  const [state, summary] = describe(facts, isWantedRunning);
  const notices = (workload ? workloadDecision : wantedDecision)?.notices ?? [];
  const isBreakGlass = notices.some(({ event }) => event === 'policy.break-glass');
  const isWell = ({ name, phase }: ContainerState): boolean =>
    phase === 'finished' || (phase === 'running' && healthy.includes(name));
  return {
    state,
    summary: isBreakGlass ? `BREAK-GLASS. ${summary}` : summary,
    ready: workload !== undefined && !hasFinished(workload) && workload.containers.every(isWell),
    wanted: wanted ? toWanted(wanted, wantedDecision) : null,
    running: workload ? toRunning({ ...workload, role: isWantedRunning ? 'wanted' : workload.role }, facts) : null,
    notices,
    lastError: facts.lastError ?? null,
    nextCheckAt: (facts.nextAttemptAt ?? facts.nextRecheckAt)?.toISOString() ?? null,
  };
}

function toWanted(release: Release, decision: ReleaseDecision | undefined): Status['wanted'] {
  const containers = containersOf(release).map((each) => ({ name: each.name, ...toImageStatus(each, decision) }));
  const { name: _name, ...main } = findMain(release, containers);
  return { ...main, containers };
}

function toRunning(workload: Workload, { workloadDecision, healthy = [], isOnTrial = true }: Facts): Status['running'] {
  const containers = workload.containers.map((each) => ({
    name: each.name,
    ...toImageStatus(each, workloadDecision),
    phase: each.phase,
    healthy: each.phase === 'running' && healthy.includes(each.name),
    exits: each.exits,
    lastExitCode: each.lastExit?.code ?? null,
  }));
  const { name: _name, healthy: _healthy, ...main } = findMain(workload.release, containers);
  return { ...main, role: workload.role, onTrial: isOnTrial, containers };
}

function toImageStatus(container: Container, all: ReleaseDecision | undefined): ImageStatus {
  const decision = all?.containers.find(({ name }) => name === container.name);
  const checks = flatten(decision?.checks ?? []).map(({ name, verdict, reason, message, remedy }) => ({
    name,
    verdict,
    reason,
    message,
    remedy,
  }));
  return { image: withoutTag(container.image), verdict: decision?.verdict ?? null, checks };
}
