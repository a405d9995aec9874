/** One run of the agent's process, which can be killed before or after any of its effects on the machine. */
import type { Clock } from '../../agent/base/clock.ts';
import { systemClock } from '../../agent/base/system-clock.ts';
import type { Machine } from './machine.ts';
import { delay, never, now } from './time.ts';

export class Life {
  isAlive = true;
  /** It dies when this many more edges of its effects have passed. */
  stepsLeft = Infinity;
  readonly clock: Clock;
  readonly #onDeath: () => void;

  constructor(machine: Machine, onDeath: () => void) {
    this.#onDeath = onDeath;
    this.clock = {
      now: () => new Date(Date.now() + machine.clockErrorMs),
      uptimeMs: () => now() - machine.bootedAt,
      random: () => Math.random(),
      sleep: (ms, ...signals) => (this.isAlive ? systemClock.sleep(ms, ...signals) : never()),
    };
  }

  kill(): void {
    if (!this.isAlive) return;
    this.isAlive = false;
    this.#onDeath();
  }

  /** A write to a file. The code after a death runs on until its next pause, and nothing that it does has effect. */
  write(effect: () => void): void {
    if (this.#step()) effect();
    this.#step();
  }

  /** A call to another process. One that fails may have had its effect, or not. */
  async call<Result>(effect: () => Promise<Result>, failingShare = 0): Promise<Result> {
    await delay(10);
    if (!this.#step()) return never();
    const luck = Math.random();
    const result = luck < failingShare / 2 ? undefined : await effect();
    if (!this.#step()) return never();
    if (luck < failingShare) throw new Error('an injected fault');
    return result as Result;
  }

  #step(): boolean {
    if (this.stepsLeft-- <= 0) this.kill();
    return this.isAlive;
  }
}
