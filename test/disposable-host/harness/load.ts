import { spawn } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from '../../support/run.ts';
import type { Network } from './network.ts';
import { outputOf, waitFor } from './process.ts';

/** The host's end of a link to a neighbour, from the range that is kept for documentation. */
const HOST_ADDRESS = '192.0.2.1';
const REQUEST_TIMEOUT_MS = 10_000;

/** Two clients that keep asking port 8080: one on the host's loopback, and one on a neighbouring machine. */
export class Load {
  readonly #answers: Record<'loopback' | 'neighbour', string[]> = { loopback: [], neighbour: [] };

  /** The clients end with the host's network. */
  static async start(network: Network): Promise<Load> {
    const load = new Load();
    const client = [process.execPath, join(import.meta.dirname, 'load-client.ts'), String(REQUEST_TIMEOUT_MS)];
    const [program = '', ...enter] = network.launcher;
    const loopback = spawn(program, [...enter, ...client, '127.0.0.1']);
    const neighbour = spawn(program, [...enter, 'unshare', '--net', ...client, HOST_ADDRESS]);
    await waitFor('the neighbour', () => readlinkSync(`/proc/${neighbour.pid}/exe`) === process.execPath);
    const link = `ip link add neighbour type veth peer name eth0 netns "$1" && ip address add ${HOST_ADDRESS}/24 dev neighbour &&
      ip link set neighbour up && nsenter --target="$1" --net sh -c 'ip address add 192.0.2.2/24 dev eth0 && ip link set eth0 up'`;
    outputOf(await run(['sh', '-c', link, 'sh', String(neighbour.pid)], { launcher: network.launcher }), link);
    for (const [name, child] of [
      ['loopback', loopback],
      ['neighbour', neighbour],
    ] as const) {
      createInterface(child.stdout).on('line', (line) => load.#answers[name].push(line));
      child.stdin.write('go\n');
    }
    return load;
  }

  get total(): number {
    return Object.values(this.#answers).flat().length;
  }

  get lost(): string[] {
    return Object.entries(this.#answers).flatMap(([name, answers]) =>
      answers.filter((answer) => answer.startsWith('lost: ')).map((answer) => `${name} ${answer}`),
    );
  }

  count(page: string): number {
    return Object.values(this.#answers)
      .flat()
      .filter((answer) => answer === page).length;
  }

  /** A request that hangs counts as lost only once its client gives up. */
  async outwaitPending(): Promise<void> {
    await sleep(REQUEST_TIMEOUT_MS + 1000);
  }

  /** Waits until both clients get that page. */
  async sees(page: string): Promise<void> {
    const soFar = Object.values(this.#answers).map(({ length }) => length);
    await waitFor(`both clients to get "${page}"`, () =>
      Object.values(this.#answers).every((answers, index) => answers.includes(page, soFar[index])),
    );
  }

  forget(): void {
    for (const answers of Object.values(this.#answers)) answers.length = 0;
  }
}
