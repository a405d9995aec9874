// Asks port 8080 of the address that it is given, on a new connection each time, and prints what came of each request.
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const PAUSE_MS = 25;
const [timeoutMs, host] = process.argv.slice(2);

function ask(): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { host, port: 8080, agent: false, signal: AbortSignal.timeout(Number(timeoutMs)) };
    get(options, (reply) => resolve(text(reply))).on('error', reject);
  });
}

// The first line says that its network is ready.
await new Promise((resolve) => process.stdin.once('data', resolve));
for (;;) {
  // Not awaited, so that a request that hangs holds up no other.
  void ask().then(
    (page) => console.log(page === '' ? 'lost: an empty answer' : page),
    (error: Error) => console.log(`lost: ${error.message}`),
  );
  await sleep(PAUSE_MS);
}
