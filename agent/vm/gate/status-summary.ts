/** The gate's state, and one or two sentences on it. */
import { listSome } from '../../base/text.ts';
import { containersOf, isSet } from '../../config/containers.ts';
import type { Findings } from '../../config/decide-each.ts';
import { obstacles } from '../../trust/policy/check.ts';
import type { Facts } from './facts.ts';
import type { ContainerState, Workload } from './host-interface.ts';
import { imageOf, type Release } from './release.ts';
import { hasFinished, inPhase } from './workload.ts';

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

/** Enough of a digest to tell images apart. */
function shorten(image: string): string {
  return image.replace(/^.*\/(.*@\w+:\w{12})\w*$/, '$1');
}

function shortName(release: Release): string {
  const others = containersOf(release).length - 1;
  return `${shorten(imageOf(release))}${others > 0 ? ` with ${others} more` : ''}`;
}

export function listObstacles({ checks }: Pick<Findings, 'checks'>): string {
  return listSome(obstacles(checks).map(({ name, reason }) => `${name} (${reason})`));
}

export function describe(facts: Facts, isWantedRunning: boolean): [GateState, string] {
  const { configProblem, workload, workloadDecision } = facts;
  const alongside = workload ? ` ${describeWorkload(workload, facts.healthy)[1]}` : '';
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
  if (isWantedRunning || facts.wanted === undefined) return describeWorkload(workload, facts.healthy);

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
  if (pulling !== undefined) return ['pulling', `Pulling ${shorten(pulling)}.`];
  if (wanted === undefined) return ['starting', 'Reading the configuration.'];
  return ['starting', `${wantedDecision ? 'Starting' : 'Checking'} ${shortName(wanted)}.`];
}

function describeFinished(name: string): [GateState, string] {
  return ['finished', `The job ${name} has finished.`];
}

/** By the container that most needs looking at. */
function describeWorkload(workload: Workload, healthy: Facts['healthy']): [GateState, string] {
  const { release, role } = workload;
  const name = `${role === 'fallback' ? 'the fallback ' : ''}${shortName(release)}`;
  const which = (container: ContainerState): string => (isSet(release) ? `whose container ${container.name}` : 'which');
  if (hasFinished(workload)) return describeFinished(name);
  const [down] = inPhase(workload, 'stopped', 'missing');
  if (down) return ['stopped', `Not running ${name}, ${which(down)} ${describeEnd(down)}.`];
  const [waiting] = inPhase(workload, 'waiting');
  const awaited = waiting?.settings.dependsOn?.join(' and ');
  if (waiting && awaited) return ['starting', `Starting ${name}, ${which(waiting)} waits for ${awaited}.`];
  if (waiting || inPhase(workload, 'starting').length > 0) return ['starting', `Starting ${name}.`];
  const sick = inPhase(workload, 'running').find((each) => healthy?.includes(each.name) === false);
  return sick
    ? ['unhealthy', `Running ${name}, ${which(sick)} fails its health check.`]
    : ['running', `Running ${name}.`];
}

function describeEnd({ phase, lastExit }: ContainerState): string {
  if (phase === 'missing') return 'is missing';
  return lastExit ? `last exited with status ${lastExit.code}` : 'was stopped';
}
