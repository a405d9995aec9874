/** Time and chance, passed in so that the gate can run on a virtual clock. */
export interface Clock {
  /** The wall clock, for signatures' lifetimes. It may jump. */
  now(): Date;
  /** Milliseconds since the VM booted. It never jumps, so every interval uses it. */
  uptimeMs(): number;
  /** Resolves after `ms`, or as soon as one of `signals` aborts. Never rejects. */
  sleep(ms: number, ...signals: AbortSignal[]): Promise<void>;
  /** From 0 up to 1. */
  random(): number;
}

/** Runs `work` with a signal that aborts after `ms`, or with `parent`. */
export async function withDeadline<Result>(
  clock: Clock,
  ms: number,
  parent: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const deadline = new AbortController();
  void clock.sleep(ms, deadline.signal, ...(parent ? [parent] : [])).then(() => deadline.abort());
  try {
    return await work(deadline.signal);
  } finally {
    deadline.abort();
  }
}

/** Stops waiting when `signal` aborts. The work itself goes on. */
export function untilAborted<Result>(work: Promise<Result>, signal?: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Error('time ran out'));
    if (signal?.aborted) giveUp();
    signal?.addEventListener('abort', giveUp);
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', giveUp));
  });
}
