import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { RunResult } from '../../support/run.ts';

const decoded = (text = '') => Buffer.from(text, 'base64').toString();
const quoted = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;

/** This end of the guest's test-shell.sh: a root shell on a virtio port, which needs no network and no login. */
export class Shell {
  readonly #socket: Socket;
  readonly #lines: AsyncIterator<string>;
  #last: Promise<unknown>;

  private constructor(socket: Socket) {
    this.#socket = socket.on('error', () => socket.destroy());
    this.#lines = createInterface({ input: socket })[Symbol.asyncIterator]();
    // The guest says "ready" first.
    this.#last = this.#lines.next().catch(() => undefined);
  }

  /** Listens at once, and resolves when QEMU has connected. */
  static async accept(path: string): Promise<Shell> {
    const server = createServer().listen(path).unref();
    const [socket] = await once(server, 'connection');
    server.close();
    return new Shell(socket);
  }

  /** One script at a time. `args` become `$1` and so on. */
  exec(script: string, args: string[]): Promise<RunResult> {
    const result = this.#last.then(async () => {
      const text = `set -- ${args.map(quoted).join(' ')}\n${script}`;
      this.#socket.write(`${Buffer.from(text).toString('base64')}\n`);
      const { done, value } = await this.#lines.next();
      if (done) throw new Error(`The VM went off before it answered \`${script}\`.`);
      const [code, stdout, stderr] = value.split(' ');
      return { code: Number(code), stdout: decoded(stdout), stderr: decoded(stderr) };
    });
    this.#last = result.catch(() => undefined);
    return result;
  }
}
