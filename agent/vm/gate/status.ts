/** What the daemon is doing, in the shape that `bootgate status --json` prints. */
import { listSome } from '../../base/text.ts';
import { flatten, obstacles, type Check, type Verdict } from '../../trust/policy/check.ts';
import type { Decision } from '../../trust/policy/evaluate.ts';
import type { Notice } from '../../trust/policy/model.ts';
import type { Workload } from './host-interface.ts';
import { imageOf, isSameRelease, type Release, type Role } from './release.ts';

export type GateState =
  | 'starting'
  | 'invalid-config'
  | 'waiting'
  | 'pulling'
  | 'blocked'
  | 'running'
  | 'rolling-out'
  | 'rolled-back'
  | 'fallback'
  | 'violation'
  | 'unhealthy'
  | 'finished'
  | 'stopped';

export interface ImageStatus {
  readonly image: string;
  /** Null until it has been checked. */
  readonly verdict: Verdict | null;
  /** Every check, parents first. */
  readonly checks: readonly Pick<Check, 'name' | 'verdict' | 'reason' | 'message' | 'remedy'>[];
}

export interface Status {
  readonly state: GateState;
  readonly summary: string;
  /** Whether an admitted container is up and passes its health check. */
  readonly ready: boolean;
  readonly wanted: ImageStatus | null;
  readonly running:
    | (ImageStatus & Pick<Workload, 'phase' | 'exits'> & { readonly role: Role; readonly lastExitCode: number | null })
    | null;
  readonly notices: readonly Notice[];
  readonly lastError: { readonly at: string; readonly reason: string; readonly message: string } | null;
  readonly nextCheckAt: string | null;
}

export interface Facts {
  /** Why there is no usable configuration. */
  readonly configProblem?: { readonly isInvalid: boolean; readonly message: string };
  readonly wanted?: Release;
  readonly wantedDecision?: Decision;
  readonly wantedHasFailed?: boolean;
  readonly wantedHasFinished?: boolean;
  readonly pulling?: string;
  /** Why an admitted image is not started. */
  readonly blockedBy?: string;
  readonly workload?: Workload;
  readonly workloadDecision?: Decision;
  readonly isHealthy?: boolean;
  readonly lastError?: Status['lastError'];
  readonly nextAttemptAt?: Date;
  readonly nextRecheckAt?: Date;
}

export function toStatus(facts: Facts): Status {
  const { wanted, workload, workloadDecision } = facts;
  const isWantedRunning = isSameRelease(wanted, workload?.release);
  const wantedDecision = isWantedRunning ? workloadDecision : facts.wantedDecision;
  const [state, summary] = describe(facts, isWantedRunning);
  const notices = (workload ? workloadDecision : wantedDecision)?.notices ?? [];
  const isBreakGlass = notices.some(({ event }) => event === 'policy.break-glass');
  return {
    state,
    summary: isBreakGlass ? `BREAK-GLASS. ${summary}` : summary,
    ready: workload?.phase === 'running' && facts.isHealthy === true,
    wanted: wanted ? toImageStatus(wanted, wantedDecision) : null,
    running: workload
      ? {
          ...toImageStatus(workload.release, workloadDecision),
          role: isWantedRunning ? 'wanted' : workload.role,
          phase: workload.phase,
          exits: workload.exits,
          lastExitCode: workload.lastExit?.code ?? null,
        }
      : null,
    notices,
    lastError: facts.lastError ?? null,
    nextCheckAt: (facts.nextAttemptAt ?? facts.nextRecheckAt)?.toISOString() ?? null,
  };
}

function toImageStatus(release: Release, decision: Decision | undefined): ImageStatus {
  const checks = flatten(decision?.checks ?? []).map(({ name, verdict, reason, message, remedy }) => ({
    name,
    verdict,
    reason,
    message,
    remedy,
  }));
  return { image: imageOf(release), verdict: decision?.verdict ?? null, checks };
}

/** Enough of a digest to tell releases apart. */
export function shortName(release: Pick<Release, 'image'>): string {
  return imageOf(release).replace(/^.*\/(.*@\w+:\w{12})\w*$/, '$1');
}

export function listObstacles(decision: Decision): string {
  return listSome(obstacles(decision.checks).map(({ name, reason }) => `${name} (${reason})`));
}

function describe(facts: Facts, isWantedRunning: boolean): [GateState, string] {
  const { configProblem, workload, workloadDecision } = facts;
  const alongside = workload ? ` ${describeWorkload(workload, facts.isHealthy)[1]}` : '';
  if (configProblem?.isInvalid)
    return ['invalid-config', `The configuration is invalid: ${configProblem.message}${alongside}`];
  if (configProblem) return ['starting', `${configProblem.message}${alongside}`];
  if (workload === undefined)
    return facts.wanted && facts.wantedHasFinished ? describeFinished(shortName(facts.wanted)) : describeWaiting(facts);
  if (workloadDecision?.verdict === 'denied') {
    return [
      'violation',
      `${shortName(workload.release)} runs but no longer passes ${listObstacles(workloadDecision)}.`,
    ];
  }
  if (isWantedRunning || facts.wanted === undefined) return describeWorkload(workload, facts.isHealthy);

  const failed = `${shortName(facts.wanted)} failed after its start.`;
  const summary = `${facts.wantedHasFailed ? failed : describeWaiting(facts)[1]}${alongside}`;
  if (workload.role === 'fallback') return ['fallback', summary];
  return [facts.wantedHasFailed ? 'rolled-back' : 'rolling-out', summary];
}

function describeWaiting({ wanted, wantedDecision, pulling, blockedBy }: Facts): [GateState, string] {
  if (wantedDecision && wantedDecision.verdict !== 'admitted' && wanted) {
    return ['waiting', `Waiting for ${listObstacles(wantedDecision)} to admit ${shortName(wanted)}.`];
  }
  if (blockedBy !== undefined) return ['blocked', `Cannot start: ${blockedBy}`];
  if (pulling !== undefined) return ['pulling', `Pulling ${shortName({ image: pulling })}.`];
  if (wanted === undefined) return ['starting', 'Reading the configuration.'];
  return ['starting', `${wantedDecision ? 'Starting' : 'Checking'} ${shortName(wanted)}.`];
}

function describeFinished(name: string): [GateState, string] {
  return ['finished', `The job ${name} has finished.`];
}

function describeWorkload(
  { release, phase, lastExit, role }: Workload,
  isHealthy: boolean | undefined,
): [GateState, string] {
  const name = `${role === 'fallback' ? 'the fallback ' : ''}${shortName(release)}`;
  switch (phase) {
    case 'starting':
      return ['starting', `Starting ${name}.`];
    case 'running':
      return isHealthy === false
        ? ['unhealthy', `Running ${name}, which fails its health check.`]
        : ['running', `Running ${name}.`];
    case 'finished':
      return describeFinished(name);
    case 'stopped':
      return [
        'stopped',
        `Not running ${name}${lastExit ? `, which last exited with status ${lastExit.code}` : ', which was stopped'}.`,
      ];
  }
}
