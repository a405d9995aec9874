import { onTestFinished, vi } from 'vitest';
import { systemClock } from '../../../agent/base/system-clock.ts';
import { toStatus, type Status } from '../../../agent/vm/gate/status.ts';
import { IMAGE } from '../../support/index.ts';

export const PASSED = { name: 'projects/p/attestors/qa', verdict: 'admitted', reason: 'attested', message: 'Signed.' };
export const UNSIGNED = {
  ...PASSED,
  verdict: 'denied',
  reason: 'no-attestation',
  message: 'None.',
  remedy: 'Sign it.',
};

export const alone = (main, more = {}) => ({ ...main, containers: [{ name: 'main', ...main, ...more }] });

export function waiting(changes = {}): Status {
  const wanted = alone({ image: IMAGE, verdict: 'denied', checks: [UNSIGNED] });
  return { ...toStatus({}), state: 'waiting', summary: 'Waiting for qa.', wanted, ...changes };
}

export function serving(changes = {}): Status {
  const main = { image: IMAGE, verdict: 'admitted', checks: [PASSED] };
  const wanted = alone(main);
  const running = {
    ...alone({ ...main, phase: 'running', exits: 0, lastExitCode: null }, { healthy: true }),
    role: 'wanted',
    onTrial: false,
  };
  return { ...toStatus({}), state: 'running', summary: 'Running hello.', ready: true, wanted, running, ...changes };
}

/** Time moves only with `vi.advanceTimersByTimeAsync`. */
export function virtualClock() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  return systemClock;
}
