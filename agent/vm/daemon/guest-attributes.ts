/** Keeps one guest attribute up with the status. States that come too fast are skipped, but never the last. */
import type { Clock } from '../../base/clock.ts';
import { toFailure } from '../../base/errors.ts';
import { GATE, GUEST_ATTRIBUTES as LIMITS } from '../../base/limits.ts';
import { shorten } from '../../base/text.ts';
import { Wakeup } from '../../base/wakeup.ts';
import { ChangeLog, failureEvent, type GateEvent, type Log } from '../gate/events.ts';
import type { ImageStatus, Status } from '../gate/status.ts';

export type WriteAttribute = (key: string, value: string) => Promise<void>;

/** What `deploy` has to know besides the status. */
export interface Setup {
  /** The id of the deploy in the metadata that was read last. */
  readonly deploy: string | null;
  readonly sealed?: boolean;
}

const TURNED_OFF: GateEvent = {
  event: 'guest-attributes.off',
  level: 'info',
  message: 'Guest attributes are off. To read the status without SSH, set the metadata enable-guest-attributes=TRUE.',
};

export class GuestAttributes {
  readonly #write: WriteAttribute;
  readonly #clock: Clock;
  readonly #changes: ChangeLog;
  readonly #news = new Wakeup();
  #latest: object | undefined;
  #setup: Setup = { deploy: null };

  constructor(write: WriteAttribute, clock: Clock, log: Log) {
    this.#write = write;
    this.#clock = clock;
    this.#changes = new ChangeLog(log);
  }

  publish(status: Status): void {
    const summary = summarise(status);
    if (JSON.stringify(summary) === JSON.stringify(this.#latest)) return;
    this.#latest = summary;
    this.#news.wake();
  }

  /** Call as the gate gets the same metadata, with no pause between: the id must never go out with an older status. */
  describe(setup: Setup): void {
    if (JSON.stringify(setup) === JSON.stringify(this.#setup)) return;
    this.#setup = setup;
    this.#news.wake();
  }

  /** Never rejects. An unchanged status is written again at each heartbeat, so that its age shows a dead agent. */
  async run(stop: AbortSignal): Promise<void> {
    const clock = this.#clock;
    await clock.sleep(LIMITS.settleMs, stop);
    while (!stop.aborted) {
      const news = this.#news.signal;
      try {
        const updatedAt = clock.now().toISOString();
        if (this.#latest)
          await this.#write('bootgate/status', JSON.stringify({ ...this.#latest, ...this.#setup, updatedAt }));
        this.#changes.forget('write');
        await clock.sleep(LIMITS.gapMs, stop);
        await clock.sleep(GATE.heartbeatMs - LIMITS.gapMs, stop, news);
      } catch (error) {
        const { httpStatus, retryAfterMs = 0 } = toFailure(error);
        const failed: GateEvent = { ...failureEvent('guest-attributes.failed', error), level: 'warn' };
        this.#changes.say('write', httpStatus === 403 ? TURNED_OFF : failed, '');
        const isRefused = httpStatus === 403 || httpStatus === 429;
        await clock.sleep(Math.max(isRefused ? LIMITS.retryMs : LIMITS.gapMs, retryAfterMs), stop);
      }
    }
  }
}

/** Without the times, which move at every check and would use up the allowance on no news. */
function summarise({ state, summary, ready, wanted, running, lastError }: Status): object {
  return {
    state,
    summary: shorten(summary, LIMITS.textLength),
    ready,
    wanted: wanted && { ...summariseImage(wanted), containers: wanted.containers.map(summariseContainer) },
    running: running && {
      ...summariseImage(running),
      role: running.role,
      phase: running.phase,
      onTrial: running.onTrial,
      containers: running.containers.map((each) => ({
        ...summariseContainer(each),
        phase: each.phase,
        healthy: each.healthy,
      })),
    },
    lastError: lastError && { reason: lastError.reason, message: shorten(lastError.message, LIMITS.textLength) },
  };
}

/** Without its checks, which would not fit for a large set. The summary names those that are in the way. */
function summariseContainer({ name, image, verdict }: ImageStatus & { readonly name: string }): object {
  return { name, image, verdict };
}

function summariseImage({ image, verdict, checks }: ImageStatus): object {
  const brief = checks.slice(0, LIMITS.checks).map((check) => ({
    name: shorten(check.name, LIMITS.textLength),
    verdict: check.verdict,
    reason: check.reason,
  }));
  return { image, verdict, checks: brief };
}
