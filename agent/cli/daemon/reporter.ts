/** Sends what the gate says to everywhere that it can be seen. */
import type { Config } from '../../config/schema.ts';
import type { Observer } from '../../gate/board.ts';
import type { GateEvent } from '../../gate/events.ts';
import type { Status } from '../../gate/status.ts';
import { Journal } from '../../host/journal.ts';
import { Notifier } from '../../host/notifier.ts';
import { StatusFile } from '../../host/status-file.ts';
import { GATE } from '../../limits.ts';

export class Reporter implements Observer {
  readonly #journal = new Journal();
  readonly #statusFile = new StatusFile();
  readonly #notifier = new Notifier(this.#journal.log);
  #status: Status | undefined;

  async start(): Promise<void> {
    setInterval(() => this.#beat(), GATE.heartbeatMs).unref();
    await this.#notifier.ready();
  }

  /** Called after every read of a valid configuration, changed or not. */
  async configure(config: Config): Promise<void> {
    this.#journal.format = config.logFormat;
  }

  readonly log = (event: GateEvent): void => {
    this.#journal.log(event);
  };

  readonly publish = (status: Status): void => {
    this.#status = status;
    this.#statusFile.publish(status);
    this.#notifier.status(status.summary);
  };

  readonly count = (): void => undefined;

  #beat(): void {
    if (this.#status === undefined) return;
    const { state, summary } = this.#status;
    this.log({ event: 'agent.heartbeat', level: 'info', message: summary, details: { state } });
  }
}
