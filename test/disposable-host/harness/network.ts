import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { basename, join } from 'node:path';
import { run } from '../../support/run.ts';
import { outputOf } from './process.ts';

/** A network namespace with nothing but loopback, a scratch folder and a cgroup, which all end together. */
export class Network {
  readonly folder = mkdtempSync('/var/tmp/bootgate-host-');
  readonly #keeper: ChildProcess;
  readonly #closed: Promise<unknown>;

  private constructor() {
    const script = join(import.meta.dirname, 'keeper.sh');
    // Detached, so that Ctrl-C cannot interrupt the clean-up.
    this.#keeper = spawn('unshare', ['--net', '--mount', 'sh', script, this.folder], {
      detached: true,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    this.#closed = once(this.#keeper, 'exit');
  }

  static async create(): Promise<Network> {
    const network = new Network();
    const ready = once(network.#keeper.stdout!, 'data').then(() => true);
    if (await Promise.race([ready, network.#closed.then(() => false)])) return network;
    throw new Error('Could not set up the namespaces of the host.');
  }

  get pid(): number {
    return this.#keeper.pid!;
  }

  /** Put before a command of this machine's, it runs that command inside the network until `close`. */
  get launcher(): string[] {
    const members = `/proc/${this.pid}/root/sys/fs/cgroup/${basename(this.folder)}/services/cgroup.procs`;
    return ['nsenter', `--target=${this.pid}`, '--net', 'sh', '-c', 'echo $$ >"$0" && exec "$@"', members];
  }

  /** Rejects unless the status is 2xx. */
  async curl(args: string[], input?: Uint8Array): Promise<string> {
    const curl = ['curl', '--silent', '--show-error', '--fail', '--noproxy', '*', ...args];
    return outputOf(await run(curl, { launcher: this.launcher, input }), curl.join(' '));
  }

  async close(): Promise<void> {
    this.#keeper.stdin!.end();
    await this.#closed;
  }
}
