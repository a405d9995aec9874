import { now } from './time.ts';

/** A value and every value that it has had. */
export class Timeline<Value> {
  readonly #changes: { at: number; value: Value }[];

  constructor(value: Value) {
    this.#changes = [{ at: -Infinity, value }];
  }

  get value(): Value {
    return this.#changes.at(-1)!.value;
  }

  set(value: Value): void {
    this.#changes.push({ at: now(), value });
  }

  /** The values held at any time from `from` to `to`. */
  between(from: number, to: number = now()): Value[] {
    const wasHeld = ({ at }: { at: number }, index: number): boolean =>
      at <= to && (this.#changes[index + 1]?.at ?? Infinity) >= from;
    return this.#changes.filter(wasHeld).map(({ value }) => value);
  }
}
