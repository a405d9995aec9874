import type { Sabotage } from './load.ts';

interface KnownSabotage extends Sabotage {
  readonly name: string;
  /** What the simulation must then report. */
  readonly fault: string;
  /** The test's search begins with this history, which showed the fault when `npm run bench -- faults` last ran. */
  readonly seed: number;
}

/** Ways to break the gate on purpose. */
export const SABOTAGES: readonly KnownSabotage[] = [
  {
    name: 'accepting any signature',
    file: 'agent/trust/signature/pkix.ts',
    find: 'verify(algorithm.hash, data, options, signature)',
    replace: 'true',
    fault: 'unadmitted start',
    seed: 84,
  },
  {
    name: 'starting a second container unchecked',
    file: 'agent/vm/gate/release-verifier.ts',
    find: 'evaluate({ ...question,',
    replace: `evaluate({ ...question, ...(image !== release.image && {
      policy: { ...question.policy, breakGlass: { digest: image.split('@')[1], reason: '' } } }),`,
    fault: 'as a second container',
    seed: 9,
  },
  {
    name: 'not checking again after a long step',
    file: 'agent/vm/gate/dependents.ts',
    find: ' && verifier.isFresh(atLaunch)',
    replace: '',
    fault: 'unadmitted start',
    seed: 19,
  },
  {
    name: 'not waiting for a dependency',
    file: 'agent/vm/gate/release-trial.ts',
    find: " && settings.restart !== 'never'",
    replace: '',
    fault: 'early start',
    seed: 0,
  },
  {
    name: 'handing the ports over before the new container is healthy',
    file: 'agent/vm/gate/overlap.ts',
    find: 'names.every((name) => ready.includes(name))',
    replace: 'own.every(({ container }) => container.hasStarted)',
    fault: 'lost request',
    seed: 74,
  },
  {
    name: 'not checking again after a long pull',
    file: 'agent/vm/gate/release-verifier.ts',
    find: '<= GATE.admissionFreshMs',
    replace: '<= Infinity',
    fault: 'unadmitted start',
    seed: 57,
  },
  {
    name: 'finishing a swap however long it was held up',
    file: 'agent/vm/host/launch/swap.ts',
    find: '> GATE.admissionFreshMs',
    replace: '> Infinity',
    fault: 'unadmitted start',
    seed: 56,
  },
  {
    name: 'using stored evidence past the grace',
    file: 'agent/vm/gate/stored-evidence.ts',
    find: 'ageMs > toMs(settings.config.offlineGrace)',
    replace: 'false',
    fault: 'unadmitted start',
    seed: 220,
  },
  {
    name: 'keeping keys for ever',
    file: 'agent/trust/evidence/cache.ts',
    find: 'entry && askedAt < entry.refreshAt',
    replace: 'entry',
    fault: 'unadmitted start',
    seed: 8,
  },
  {
    name: 'taking an outage for a violation',
    file: 'agent/vm/gate/revalidation.ts',
    find: "verdict === 'denied' && settings",
    replace: "verdict !== 'admitted' && settings",
    fault: 'needless stop',
    seed: 3,
  },
  {
    name: 'giving up after some tries',
    file: 'agent/vm/gate/polling.ts',
    find: 'await clock.sleep(ms, signal, metadataChanged);',
    replace: 'await clock.sleep(failures > 3 ? 1e9 : ms, signal);',
    fault: 'no convergence',
    seed: 36,
  },
  {
    name: 'not going back to the last good release after a reboot',
    file: 'agent/vm/gate/release-history.ts',
    find: '(lastGood && !isJob(lastGood)) ?',
    replace: 'this.state.lastGoodBoot === this.#bootId ?',
    fault: 'no convergence: the last good release',
    seed: 53,
  },
  {
    name: 'not re-validating while the configuration is invalid',
    file: 'agent/vm/gate/revalidation.ts',
    find: 'const { reporter, metadataChanges, signal } = round;',
    replace: 'const { reporter, metadataChanges, signal } = round; if (round.isSuspended) return undefined;',
    fault: 'no convergence: one runs in violation',
    seed: 29,
  },
  {
    name: 'keeping what has served down until an outage ends',
    file: 'agent/vm/gate/release-verifier.ts',
    find: 'if (stored === undefined ||',
    replace: 'if (true ||',
    fault: 'needless downtime',
    seed: 56,
  },
  {
    name: 'bringing back on old evidence what has been denied since',
    file: 'agent/vm/gate/release-verifier.ts',
    find: 'served.forgetEvidence(isAffected);',
    replace: '',
    fault: 'unadmitted start',
    seed: 0,
  },
  {
    name: 'forgetting that a release has failed',
    file: 'agent/vm/gate/release-history.ts',
    find: 'if (!isAnotherWanted && failures.bootId === this.#bootId) return;',
    replace: 'if (current && !this.hasFailed(current)) return this.update({ failures: undefined });',
    fault: 'no convergence',
    seed: 36,
  },
];
