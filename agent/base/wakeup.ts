/** Wakes sleepers. Take `signal` before the work, so that a wake-up during the work cuts the next sleep short. */
export class Wakeup {
  #controller = new AbortController();

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  wake(): void {
    const current = this.#controller;
    this.#controller = new AbortController();
    current.abort();
  }
}
