/** `rollout: overlap`: runs a prepared release beside the one that serves, until it is healthy or has failed. */
import { toMs } from '../../base/input/duration.ts';
import { GATE } from '../../base/limits.ts';
import { canOverlap } from '../../config/overlap.ts';
import { parsePort } from '../../config/ports.ts';
import type { Admissions, ContainerState, Prepared, Workload } from './host-interface.ts';
import { readyNames, ReleaseTrial, reportFailedRelease, type FailedTrial, type Look } from './release-trial.ts';
import type { ReleaseVerifier } from './release-verifier.ts';
import { detailsOf } from './release.ts';
import type { Round } from './round.ts';
import { describeExit } from './trial.ts';
import { dueToStart, inPhase } from './workload.ts';

/** With `not-yet`, what has started is left for the next attempt to go on with. */
export type OverlapOutcome = 'healthy' | 'failed' | 'not-yet';

export async function startBeside(
  round: Round,
  verifier: ReleaseVerifier,
  prepared: Prepared,
  admitAfresh: () => Promise<Admissions | undefined>,
): Promise<OverlapOutcome> {
  const { clock, launcher, signal } = round;
  const { rolloutWindow, revalidateEvery } = verifier.settings.config;
  const names = prepared.containers.filter(({ isOverlapping }) => isOverlapping).map(({ name }) => name);
  const isOverlapping = ({ name }: ContainerState): boolean => names.includes(name);
  const trial = new ReleaseTrial();
  let stoppedLooks = 0;
  for (let checkedAtMs = clock.uptimeMs(); ; await clock.sleep(GATE.startWatchMs, signal)) {
    signal.throwIfAborted();
    const incoming = await launcher.incoming.observe();
    stoppedLooks = inPhase(incoming, 'stopped').some((each) => isOverlapping(each) && each.exits === 0)
      ? stoppedLooks + 1
      : 0;
    // Removed, or stopped by hand, which says nothing about the release.
    const isTamperedWith =
      inPhase(incoming, 'missing').length > 0 || stoppedLooks * GATE.startWatchMs > GATE.exitCountMs;
    if (incoming === undefined || isTamperedWith || verifier.isDenied(incoming.release)) {
      await launcher.incoming.discard();
      return 'not-yet';
    }
    const containers = incoming.containers.map((each) => (isOverlapping(each) ? withHealthCheck(each) : each));
    const looks = await trial.look(round, { ...incoming, containers });
    const own = looks.filter(({ container }) => isOverlapping(container));
    const result = findEndedServer(own) ?? trial.assess(incoming, own, clock.uptimeMs(), toMs(rolloutWindow));
    if (result?.passed === false) {
      reportFailedRelease(round, verifier, incoming.release, result, 'The old release goes on serving.');
      await launcher.incoming.discard();
      return 'failed';
    }
    const ready = readyNames(looks);
    if (names.every((name) => ready.includes(name))) return 'healthy';

    const due = dueToStart(incoming, ready).filter(isOverlapping);
    // A step may take an hour, in which its image has to be re-validated like any that runs.
    if (due.length === 0 && clock.uptimeMs() - checkedAtMs < toMs(revalidateEvery)) continue;
    const admissions = await admitAfresh();
    if (admissions === undefined) return 'not-yet';
    checkedAtMs = clock.uptimeMs();
    await start(round, admissions, incoming, due);
  }
}

/** Under `restart: on-failure` an exit with 0 is a good end, but it leaves nothing to take the ports. */
function findEndedServer(looks: readonly Look[]): FailedTrial | undefined {
  const ended = looks.find(({ container: { phase, settings } }) => phase === 'finished' && canOverlap(settings));
  return ended && { passed: false, container: ended.container, cause: `it ${describeExit(ended.container)}` };
}

/** Being up is not enough to be given connections: at the least, the first port has to accept one. */
function withHealthCheck(container: ContainerState): ContainerState {
  const {
    ports: [first],
    healthCheck,
  } = container.settings;
  if (healthCheck !== undefined || first === undefined) return container;
  return {
    ...container,
    settings: { ...container.settings, healthCheck: { tcp: { port: parsePort(first).containerPort } } },
  };
}

async function start(
  { launcher, reporter, signal }: Round,
  admissions: Admissions,
  { release }: Workload,
  due: readonly ContainerState[],
): Promise<void> {
  if (due.length === 0) return;
  // Nothing is awaited between this test and the launcher's writing of the admission.
  signal.throwIfAborted();
  const started = launcher.incoming.start(
    admissions,
    due.map(({ name }) => name),
  );
  const message = 'The container is started beside the release that serves.';
  for (const container of due)
    reporter.log({ event: 'rollout.overlapping', level: 'info', message, details: detailsOf(release, container) });
  await started;
}
