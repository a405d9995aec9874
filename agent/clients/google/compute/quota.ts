/** Keeps one group of requests within Compute Engine's rate quota. */
import type { Clock } from '../../../base/clock.ts';
import { COMPUTE } from '../../../base/limits.ts';

export class Quota {
  readonly #clock: Clock;
  /** When the latest requests were made, oldest first. */
  readonly #takenAtMs: number[] = [];
  #pausedUntilMs = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Resolves when one more request may be made. */
  async take(): Promise<void> {
    for (let ms = this.#waitMs(); ms > 0; ms = this.#waitMs()) await this.#clock.sleep(ms);
    this.#takenAtMs.push(this.#clock.uptimeMs());
    if (this.#takenAtMs.length > COMPUTE.requestsPerWindow) this.#takenAtMs.shift();
  }

  pause(ms: number): void {
    this.#pausedUntilMs = Math.max(this.#pausedUntilMs, this.#clock.uptimeMs() + ms);
  }

  #waitMs(): number {
    const oldestMs = this.#takenAtMs.at(-COMPUTE.requestsPerWindow) ?? -Infinity;
    return Math.max(oldestMs + COMPUTE.quotaWindowMs, this.#pausedUntilMs) - this.#clock.uptimeMs();
  }
}
