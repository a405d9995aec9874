/** A virtual clock for a command that makes real requests: time passes only while the command has nothing to do. */
import { setImmediate as drain } from 'node:timers/promises';
import type { Clock } from '../../../agent/base/clock.ts';

export class SharedTime {
  ms = 0;
  /** Runs before time moves on. */
  onIdle: () => Promise<void> = async () => undefined;
  readonly #timers = new Set<{ atMs: number; wake: () => void }>();
  readonly #requests = new Set<Promise<unknown>>();
  #commandSleeps = 0;

  /** The command's clock. */
  readonly clock: Clock = {
    ...this.clockOfVm(0),
    sleep: async (ms, ...signals) => {
      this.#commandSleeps++;
      await this.#sleep(ms, signals);
      this.#commandSleeps--;
    },
  };

  clockOfVm(skewMs: number): Clock {
    return {
      now: () => new Date(Date.UTC(2027, 0) + this.ms + skewMs),
      uptimeMs: () => this.ms,
      random: () => 0,
      sleep: (ms, ...signals) => this.#sleep(ms, signals),
    };
  }

  /** Time stands still until the request has ended. */
  during<Result>(request: Promise<Result>): Promise<Result> {
    this.#requests.add(request);
    return request.finally(() => this.#requests.delete(request));
  }

  async play<Result>(command: Promise<Result>): Promise<Result> {
    const progress = { isOver: false };
    const result = command.finally(() => (progress.isOver = true));
    result.catch(() => undefined);
    for (await drain(); !progress.isOver; await drain()) {
      if (this.#requests.size > 0) await Promise.allSettled(this.#requests);
      else if (this.#commandSleeps > 0) await this.#advance();
    }
    return result;
  }

  async #advance(): Promise<void> {
    await this.onIdle();
    await drain();
    const timers = [...this.#timers];
    if (timers.length > 0) this.ms = Math.min(...timers.map(({ atMs }) => atMs));
    for (const { atMs, wake } of timers) if (atMs <= this.ms) wake();
  }

  #sleep(ms: number, signals: AbortSignal[]): Promise<void> {
    if (ms <= 0 || signals.some(({ aborted }) => aborted)) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        this.#timers.delete(timer);
        for (const signal of signals) signal.removeEventListener('abort', wake);
        resolve();
      };
      const timer = { atMs: this.ms + ms, wake };
      this.#timers.add(timer);
      for (const signal of signals) signal.addEventListener('abort', wake);
    });
  }
}
