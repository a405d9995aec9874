/** `healthcheck`. Under bootgate it also decides whether a release is rolled back. */
import { GATE } from '../../../../base/limits.ts';
import type { HealthCheck } from '../../../../config/health-check.ts';
import type { Service } from './service.ts';
import { conditionsOn, isStep } from './start-order.ts';
import { durationMs, toDuration } from './units.ts';

const SECOND = 1000;
const HOUR = 3600 * SECOND;
const DOCKER_INTERVAL_MS = 30 * SECOND;
/** The default of `rolloutWindow`, which a slow starter has in any case. */
const TRIAL_MS = 60 * SECOND;

function isDisabled({ spec: { healthcheck } }: Service): boolean {
  return healthcheck?.disable === true || [healthcheck?.test].flat()[0] === 'NONE';
}

export function hasCheck(service: Service): boolean {
  if (isDisabled(service) || isStep(service)) return false;
  return service.spec.healthcheck !== undefined || conditionsOn(service).includes('service_healthy');
}

export function convertHealthCheck(service: Service): HealthCheck | undefined {
  const note = (sentence: string): void => service.note('healthcheck', sentence);
  if (!hasCheck(service)) {
    if (isDisabled(service)) note("Docker runs any check of the image's own, but its result does not count.");
    else if (service.spec.healthcheck) note('left out, as a step is judged by its exit status.');
    return undefined;
  }
  const { retries = GATE.failedProbes } = service.spec.healthcheck ?? {};
  const command = commandOf(service);
  const interval = timeOf(service, 'interval', SECOND, HOUR);
  const timeout = timeOf(service, 'timeout', SECOND / 10, 300 * SECOND);
  let startPeriod = timeOf(service, 'start_period', SECOND, HOUR);
  note('a new release that does not become healthy is rolled back.');
  if (!command) note('it has no test of its own, so its image must have a HEALTHCHECK.');
  if (command && interval === undefined) note('with no interval, it runs every 5 s, not every 30 s.');
  if (retries !== GATE.failedProbes)
    service.note(['healthcheck', 'retries'], 'cannot be set. Three failures in a row make a container unhealthy.');
  const patience = retries * (interval ?? DOCKER_INTERVAL_MS);
  if (retries > GATE.failedProbes && patience > TRIAL_MS) {
    startPeriod = Math.min((startPeriod ?? 0) + Math.max(patience - TRIAL_MS, SECOND), HOUR);
    note('startPeriod is longer, so that a start may take as long as the retries allowed.');
  }
  const [pause, limit, grace] = [interval, timeout, startPeriod].map((ms) => ms && toDuration(ms));
  return {
    ...(command ? { command } : { image: true }),
    ...(pause && { interval: pause }),
    ...(limit && { timeout: limit }),
    ...(grace && { startPeriod: grace }),
  };
}

function commandOf(service: Service): string[] | undefined {
  const test = service.spec.healthcheck?.test ?? [];
  const [kind, ...words] = typeof test === 'string' ? ['CMD-SHELL', test] : test;
  if (kind === undefined || test === '') return undefined;
  if (kind === 'CMD-SHELL') return ['/bin/sh', '-c', ...words];
  if (kind !== 'CMD') throw service.refusal('healthcheck', 'a list in test starts with CMD, CMD-SHELL or NONE.');
  if (!/\s/.test(words[0] ?? '')) return words;
  service.warn(
    'healthcheck',
    'CMD is followed by a whole command line, which Docker could not run. A shell runs it now.',
  );
  return ['/bin/sh', '-c', words.join(' ')];
}

function timeOf(
  service: Service,
  key: 'interval' | 'timeout' | 'start_period',
  min: number,
  max: number,
): number | undefined {
  const ms = durationMs(service.spec.healthcheck?.[key] ?? '0');
  if (Number.isNaN(ms)) return service.reject('healthcheck', `${key} takes a duration with a unit, as in 30s.`);
  if (ms === 0) return undefined;
  const allowed = Math.min(Math.max(ms, min), max);
  if (allowed !== ms)
    service.note(['healthcheck', key], `it is now ${toDuration(allowed)}, the nearest that is allowed.`);
  return allowed;
}
