/** Applies the `listen` setting: the server, and its port in the host firewall. */
import { once } from 'node:events';
import type { Server } from 'node:http';
import { codeOf, Failure, messageOf } from '../../base/errors.ts';
import { isLoopback } from '../../clients/http.ts';
import { parseListenAddress } from '../../config/ports.ts';
import { ChangeLog, failureEvent, type Log } from '../gate/events.ts';
import type { Firewall } from '../host/network/firewall.ts';
import type { Readings } from './metrics.ts';

export class Listener {
  readonly #read: () => Readings;
  readonly #firewall: Pick<Firewall, 'setListener'>;
  readonly #changes: ChangeLog;
  #serving: { readonly listen: string; readonly server: Server } | undefined;
  /** Unknown at first, since an agent that was killed leaves its rule behind. */
  #openPort: number | undefined | 'unknown' = 'unknown';
  #turn = Promise.resolve();

  constructor(read: () => Readings, firewall: Pick<Firewall, 'setListener'>, log: Log) {
    this.#read = read;
    this.#firewall = firewall;
    this.#changes = new ChangeLog(log);
  }

  /** Never rejects. After a failure, the next call tries again. */
  set(listen: string | undefined): Promise<void> {
    return (this.#turn = this.#turn.then(() =>
      this.#apply(listen).catch((error: unknown) =>
        this.#changes.say('listener', failureEvent('listener.failed', error, { listen })),
      ),
    ));
  }

  async #apply(listen: string | undefined): Promise<void> {
    try {
      if (this.#serving?.listen !== listen) await this.#serve(listen);
    } finally {
      // A port that could not be bound is someone else's, and stays closed.
      const port = this.#serving && outsidePort(this.#serving.listen);
      if (port !== this.#openPort) {
        this.#openPort = 'unknown';
        await this.#firewall.setListener(port);
        this.#openPort = port;
      }
    }
    if (listen === undefined) this.#changes.forget('listener');
    else {
      const message = 'Serving /healthz, /readyz and /metrics.';
      this.#changes.say('listener', { event: 'listener.started', level: 'info', message, details: { listen } }, listen);
    }
  }

  async #serve(listen: string | undefined): Promise<void> {
    this.#serving?.server.close().closeAllConnections();
    this.#serving = undefined;
    if (listen === undefined) return;
    const { createPageServer } = await import('./pages.ts');
    const { address, port } = parseListenAddress(listen);
    // A connection that cannot be accepted is an error event too, and must not end the agent.
    const server = createPageServer(this.#read).on('error', () => undefined);
    await once(server.listen(port, address), 'listening').catch((error: unknown) => {
      throw new Failure('unavailable', `Cannot listen on ${listen}: ${codeOf(error) ?? messageOf(error)}.`, {
        remedy: 'Set listen to a free port, on an address that this VM has.',
      });
    });
    this.#serving = { listen, server };
  }
}

function outsidePort(listen: string): number | undefined {
  const { address, port } = parseListenAddress(listen);
  return address !== undefined && (isLoopback(address) || address === '::1') ? undefined : port;
}
