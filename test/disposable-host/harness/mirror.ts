import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Host } from './host.ts';
import { waitFor } from './process.ts';
import { REGISTRY } from './registry.ts';

export const MIRROR = '127.0.0.1:5001';

/** A socket belongs to the network that it was made in, whichever process then serves it. */
const HAND_OVER = `const server = require('net').createServer();
server.listen(5001, '127.0.0.1', () => process.send('', server, () => process.exit()));`;

/** Serves the host's registry under a second address, where a test can ask for a login, refuse, stall a pull or end it. */
export class Mirror {
  /** `USER:PASSWORD`, if one is needed. */
  login?: string;
  #state: 'serving' | 'stalling' | 'forbidding' | 'dead' = 'serving';
  #stallAfterBytes = 0;
  readonly #stalled = new Map<ServerResponse, Buffer>();
  readonly #host: Host;

  private constructor(host: Host) {
    this.#host = host;
  }

  static async start(host: Host): Promise<Mirror> {
    const mirror = new Mirror(host);
    const [program, ...args] = [...host.network.launcher, process.execPath, '--eval', HAND_OVER];
    const [, socket] = await once(spawn(program!, args, { stdio: ['ignore', 'ignore', 'inherit', 'ipc'] }), 'message');
    const server = createServer((request, response) => mirror.#answer(request, response)).listen(socket);
    onTestFinished(() => server.close().closeAllConnections());
    return mirror;
  }

  async pushImage(...options: Parameters<Host['pushImage']>): Promise<string> {
    return (await this.#host.pushImage(...options)).replace(REGISTRY, MIRROR);
  }

  /** Stops each download that is larger, which only a layer is, at that point. */
  stall(afterBytes = 100_000): void {
    this.#state = 'stalling';
    this.#stallAfterBytes = afterBytes;
  }

  /** Answers 403, until `resume`. */
  forbid(): void {
    this.#state = 'forbidding';
  }

  async waitForStalledPull(): Promise<void> {
    await waitFor('a pull to stall', () => this.#stalled.size > 0);
  }

  resume(): void {
    this.#state = 'serving';
    for (const [response, rest] of this.#stalled) response.end(rest);
  }

  /** Hangs up on everyone, until `resume`. */
  die(): void {
    this.#state = 'dead';
    for (const response of this.#stalled.keys()) response.destroy();
  }

  #answer({ url = '', headers }: IncomingMessage, response: ServerResponse): void {
    if (this.#state === 'dead') return void response.destroy();
    if (this.login !== undefined && headers.authorization !== `Basic ${btoa(this.login)}`)
      return void response.writeHead(401, { 'www-authenticate': 'Basic realm="mirror"' }).end();
    if (this.#state === 'forbidding') return void response.writeHead(403).end();
    const hex = /sha256:(\w{64})$/.exec(url)?.[1];
    if (hex === undefined) return void response.end('{}');

    const blobs = join(this.#host.network.folder, 'registry/docker/registry/v2/blobs/sha256');
    const content = readFileSync(join(blobs, hex.slice(0, 2), hex, 'data'));
    const type = url.includes('/manifests/') ? JSON.parse(content.toString()).mediaType : 'application/octet-stream';
    response.writeHead(200, { 'content-type': type, 'content-length': content.length });
    if (this.#state === 'serving' || content.length < this.#stallAfterBytes) return void response.end(content);
    response.write(content.subarray(0, this.#stallAfterBytes));
    this.#stalled.set(response, content.subarray(this.#stallAfterBytes));
    response.on('close', () => this.#stalled.delete(response));
  }
}
