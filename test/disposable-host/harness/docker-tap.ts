import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { createServer, request as forward, type IncomingMessage, type ServerResponse } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import type { BootOptions, Host } from './host.ts';

/** Stands between the agent and the host's own dockerd, and can keep an answer from the agent or change one. */
export class DockerTap {
  /** To boot with. Only the agent's socket is replaced. */
  readonly options: BootOptions;
  /** Replaces these fields of dockerd's answer to `docker info`. */
  info?: Record<string, unknown>;
  readonly #host: Host;
  #trap?: { pattern: RegExp; spring: () => void };

  constructor(host: Host) {
    const folder = join(host.network.folder, 'tap');
    mkdirSync(folder);
    const server = createServer(
      (request, response) => void this.#relay(request, response).catch(() => response.destroy()),
    );
    server.listen(join(folder, 'docker.sock'));
    onTestFinished(() => server.close().closeAllConnections());
    const dropIn = '[Service]\nBindPaths=/var/tap/docker.sock:/run/docker.sock\n';
    this.#host = host;
    this.options = {
      binds: [`${folder}:/var/tap`],
      files: { '/etc/systemd/system/bootgate.service.d/tap.conf': dropIn },
    };
  }

  /** Resolves once dockerd has carried out the next "METHOD PATH" that matches. The agent never hears of it. */
  holdAfter(pattern: RegExp): Promise<void> {
    return new Promise((spring) => (this.#trap = { pattern, spring }));
  }

  async #relay(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method, url: path, headers } = request;
    const upstream = forward({
      socketPath: this.#host.pathTo('/run/docker.sock'),
      method,
      path,
      headers,
      agent: false,
    });
    const [answer] = (await once(request.pipe(upstream), 'response')) as [IncomingMessage];
    if (this.info && path?.endsWith('/info'))
      return void response.end(JSON.stringify({ ...((await json(answer)) as object), ...this.info }));
    if (!this.#trap?.pattern.test(`${method} ${path}`))
      return void answer.pipe(response.writeHead(answer.statusCode!, answer.headers));
    answer.resume();
    this.#trap.spring();
    this.#trap = undefined;
  }
}
