/** Probes one container as often as its health check says, and keeps count of what it answers. */
import { toMs } from '../../base/input/duration.ts';
import { HOST } from '../../base/limits.ts';
import type { HealthCheck } from '../../config/health-check.ts';
import type { ContainerState, Health } from './host-interface.ts';
import type { Round } from './round.ts';

/** Since the container's last start. */
export interface HealthRecord {
  readonly health: Health;
  readonly wasHealthy: boolean;
  readonly failedInARow: number;
  /** Whether it is too early to hold an answer against it. */
  readonly isInStartPeriod: boolean;
  readonly runMs: number;
  /** For how long failures have counted against it. */
  readonly unhealthyMs: number;
}

const NOT_RUNNING: HealthRecord = {
  health: { isHealthy: false, cause: 'it is not running' },
  wasHealthy: false,
  failedInARow: 0,
  isInStartPeriod: false,
  runMs: 0,
  unhealthyMs: 0,
};

interface Run {
  /** Tells one start of the container from the next. */
  readonly id: string;
  readonly startedAtMs: number;
  probedAtMs: number;
  failingSinceMs?: number;
  record: HealthRecord;
}

export class HealthWatch {
  #run: Run | undefined;

  reset(): void {
    this.#run = undefined;
  }

  async look({ clock, launcher, signal }: Round, container: ContainerState): Promise<HealthRecord> {
    const { exits, startedAt, settings } = container;
    const id = `${exits} ${startedAt}`;
    if (container.phase !== 'running' || id !== this.#run?.id) this.reset();
    if (container.phase !== 'running') return NOT_RUNNING;
    const run = (this.#run ??= { id, startedAtMs: clock.uptimeMs(), probedAtMs: -Infinity, record: NOT_RUNNING });
    const { http, tcp, interval } = settings.healthCheck ?? {};
    // The other kinds are run by Docker, on a schedule of its own, and asking for its last result costs nothing.
    const isOurs = Boolean(http ?? tcp);
    // The first probe often comes before the port is open, and a long interval must not delay the first good answer.
    if (isOurs && run.record.wasHealthy && clock.uptimeMs() - run.probedAtMs < msOf(interval)) return run.record;

    const health = await launcher.probe(container, signal);
    signal.throwIfAborted();
    const nowMs = (run.probedAtMs = clock.uptimeMs());
    const wasHealthy = run.record.wasHealthy || health.isHealthy;
    const runMs = nowMs - run.startedAtMs;
    const isInStartPeriod = !wasHealthy && runMs < startPeriodMs(settings.healthCheck);
    const counts = !health.isHealthy && !isInStartPeriod;
    run.failingSinceMs = counts ? (run.failingSinceMs ?? nowMs) : undefined;
    const failedInARow = counts ? run.record.failedInARow + 1 : 0;
    const unhealthyMs = nowMs - (run.failingSinceMs ?? nowMs);
    return (run.record = { health, wasHealthy, failedInARow, isInStartPeriod, runMs, unhealthyMs });
  }
}

/** Docker has no result before its first check has had its turn. */
function startPeriodMs({ command, image, interval, timeout, startPeriod }: HealthCheck = {}): number {
  if (command)
    return msOf(startPeriod) + msOf(interval, HOST.commandCheckMs) + msOf(timeout, HOST.commandCheckTimeoutMs);
  return msOf(startPeriod) + (image ? msOf(interval) + msOf(timeout) : 0);
}

function msOf(duration: string | undefined, otherwiseMs = 0): number {
  return duration === undefined ? otherwiseMs : toMs(duration);
}
