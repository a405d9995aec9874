/** Keeps the values that were used last, up to a total size. */
export class Recent<Value> {
  /** The least recently used first. */
  readonly #entries = new Map<string, { readonly value: Value; readonly bytes: number }>();
  #bytesLeft: number;

  constructor(maxBytes: number) {
    this.#bytesLeft = maxBytes;
  }

  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry) this.set(key, entry.value, entry.bytes);
    return entry?.value;
  }

  set(key: string, value: Value, bytes: number): void {
    this.#delete(key);
    this.#entries.set(key, { value, bytes });
    this.#bytesLeft -= bytes;
    for (const oldest of this.#entries.keys()) {
      if (this.#bytesLeft >= 0) return;
      this.#delete(oldest);
    }
  }

  #delete(key: string): void {
    this.#bytesLeft += this.#entries.get(key)?.bytes ?? 0;
    this.#entries.delete(key);
  }
}
