// Runs in the host's network. Asks port 8080 every 5 ms, and prints each change of page with the times around it.
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export interface PageChange {
  readonly page: string;
  /** In milliseconds since the epoch. */
  readonly at: number;
  /** Since the answer before it. */
  readonly gapMs: number;
}

function ask(): Promise<string> {
  return new Promise((resolve) => {
    const options = { host: '127.0.0.1', port: 8080, agent: false, signal: AbortSignal.timeout(50) };
    get(options, (reply) => resolve(text(reply).catch(() => ''))).on('error', () => resolve(''));
  });
}

let last = { page: '', at: 0 };
for (;;) {
  const [page, at] = [await ask(), Date.now()];
  if (page !== '' && page !== last.page)
    console.log(JSON.stringify({ page, at, gapMs: at - last.at } satisfies PageChange));
  if (page !== '') last = { page, at };
  await sleep(5);
}
