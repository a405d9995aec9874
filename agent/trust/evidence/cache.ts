/** Keeps trust material, such as an attestor's keys, for a stated time and no longer. */
import { Failure } from '../../base/errors.ts';

interface Entry {
  readonly value: unknown;
  readonly askedAt: number;
  readonly refreshAt: number;
}

const OUTAGES: readonly Failure['reason'][] = ['unavailable', 'timeout', 'rate-limited'];

export class TrustCache {
  readonly #entries = new Map<string, Entry>();
  readonly #maxAgeMs: number;

  constructor(maxAgeMs: number) {
    this.#maxAgeMs = maxAgeMs;
  }

  async get<Value>(
    name: string,
    fetch: () => Promise<Value>,
    isKept: (value: Value) => boolean = () => true,
  ): Promise<Value> {
    const askedAt = performance.now();
    const entry = this.#entries.get(name);
    if (entry && askedAt < entry.refreshAt) return entry.value as Value;
    try {
      const value = await fetch();
      this.#forgetExpired();
      // An older answer must not bridge an outage once a newer one has been seen.
      this.#entries.delete(name);
      if (!isKept(value)) return value;
      // VMs that booted together spread their next reads over the last quarter of the age.
      this.#entries.set(name, { value, askedAt, refreshAt: askedAt + this.#maxAgeMs * (1 - Math.random() / 4) });
      return value;
    } catch (error) {
      const isOutage = error instanceof Failure && OUTAGES.includes(error.reason);
      if (isOutage && entry && performance.now() - entry.askedAt < this.#maxAgeMs) return entry.value as Value;
      this.#entries.delete(name);
      throw error;
    }
  }

  /** The guard may ask about any number of images in a process's life. */
  #forgetExpired(): void {
    const oldest = performance.now() - this.#maxAgeMs;
    for (const [name, { askedAt }] of this.#entries) if (askedAt < oldest) this.#entries.delete(name);
  }

  /** Has everything read again at its next use. What is kept still bridges an outage, within its age. */
  refresh(): void {
    for (const [name, entry] of this.#entries) this.#entries.set(name, { ...entry, refreshAt: 0 });
  }
}
