import type { Sabotage } from './load.ts';

/** Ways to break the gate on purpose, each with the fault that the simulation must then report. */
export const SABOTAGES: readonly (Sabotage & { readonly name: string; readonly fault: string })[] = [
  {
    name: 'accepting any signature',
    file: 'agent/trust/signature/pkix.ts',
    find: 'verify(algorithm.hash, data, options, signature)',
    replace: 'true',
    fault: 'unadmitted start',
  },
  {
    name: 'not checking again after a long pull',
    file: 'agent/vm/gate/next-release.ts',
    find: '> GATE.admissionFreshMs',
    replace: '> Infinity',
    fault: 'unadmitted start',
  },
  {
    name: 'finishing a swap however long it was held up',
    file: 'agent/vm/host/launcher.ts',
    find: '> GATE.admissionFreshMs',
    replace: '> Infinity',
    fault: 'unadmitted start',
  },
  {
    name: 'using stored evidence past the grace',
    file: 'agent/vm/gate/stored-evidence.ts',
    find: 'ageMs > toMs(settings.config.offlineGrace)',
    replace: 'false',
    fault: 'unadmitted start',
  },
  {
    name: 'keeping keys for ever',
    file: 'agent/trust/evidence/cache.ts',
    find: 'entry && askedAt < entry.refreshAt',
    replace: 'entry',
    fault: 'unadmitted start',
  },
  {
    name: 'taking an outage for a violation',
    file: 'agent/vm/gate/revalidation.ts',
    find: "verdict === 'denied' && settings",
    replace: "verdict !== 'admitted' && settings",
    fault: 'needless stop',
  },
  {
    name: 'giving up after some tries',
    file: 'agent/vm/gate/polling.ts',
    find: 'await clock.sleep(ms, signal, metadataChanged);',
    replace: 'await clock.sleep(failures > 3 ? 1e9 : ms, signal);',
    fault: 'no convergence',
  },
  {
    name: 'not going back to the last good release after a reboot',
    file: 'agent/vm/gate/release-history.ts',
    find: "lastGood?.container.restart !== 'never' ?",
    replace: 'this.state.lastGoodBoot === this.#bootId ?',
    fault: 'no convergence: the last good release',
  },
  {
    name: 'not re-validating while the configuration is invalid',
    file: 'agent/vm/gate/revalidation.ts',
    find: 'const { reporter, metadataChanges, signal } = round;',
    replace: 'const { reporter, metadataChanges, signal } = round; if (round.isSuspended) return undefined;',
    fault: 'no convergence: one runs in violation',
  },
  {
    name: 'keeping what has served down until an outage ends',
    file: 'agent/vm/gate/release-verifier.ts',
    find: 'if (stored === undefined ||',
    replace: 'if (true ||',
    fault: 'needless downtime',
  },
  {
    name: 'bringing back on old evidence what has been denied since',
    file: 'agent/vm/gate/release-verifier.ts',
    find: 'served.forgetEvidence(imageOf(release));',
    replace: '',
    fault: 'unadmitted start',
  },
  {
    name: 'forgetting that a release has failed',
    file: 'agent/vm/gate/release-history.ts',
    find: 'if (!isAnotherWanted && failures.bootId === this.#bootId) return;',
    replace: 'if (current && !this.hasFailed(current)) return this.update({ failures: undefined });',
    fault: 'no convergence',
  },
];
