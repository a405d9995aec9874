/** Wakes sleepers. Take `signal` before the work, and a ring during the work cuts the next sleep short. */
export class Alarm {
  #controller = new AbortController();

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  ring(): void {
    const rung = this.#controller;
    this.#controller = new AbortController();
    rung.abort();
  }
}
