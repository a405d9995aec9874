/** Sends what the gate says to everywhere that it can be seen. */
import { GATE } from '../../base/limits.ts';
import { systemClock as clock } from '../../base/system-clock.ts';
import { hasMetadataServer, writeGuestAttribute } from '../../clients/metadata-server.ts';
import type { Config } from '../../config/schema.ts';
import type { Verdict } from '../../trust/policy/check.ts';
import type { GateEvent } from '../gate/events.ts';
import type { Observer } from '../gate/status-reporter.ts';
import { toStatus, type Status } from '../gate/status.ts';
import { AuditWriter } from '../host/audit-writer.ts';
import { AuditLog } from '../host/audit.ts';
import { runCommand } from '../host/command.ts';
import { Firewall } from '../host/network/firewall.ts';
import { Journal } from '../host/journal.ts';
import { StatusFile } from '../host/status-file.ts';
import { GuestAttributes, type Setup } from './guest-attributes.ts';
import { Listener } from './listener.ts';
import type { Readings } from './metrics.ts';
import { Notifier } from './notifier.ts';

export class Outputs implements Observer {
  readonly log = (event: GateEvent): void => {
    this.#journal.log(event);
    this.#events.set(event.event, (this.#events.get(event.event) ?? 0) + 1);
    if (this.#config?.auditLog) this.#audit.record(event);
  };

  readonly publish = (status: Status): void => {
    this.#status = status;
    this.#statusFile.publish(status);
    this.#notifier.status(status.summary);
    this.#guestAttributes.publish(status);
  };

  readonly count = (verdict: Verdict): void => {
    this.#decisions[verdict]++;
  };

  readonly #journal = new Journal();
  readonly #statusFile = new StatusFile();
  readonly #notifier = new Notifier(this.log);
  readonly #guestAttributes = new GuestAttributes(writeGuestAttribute, clock, this.log);
  readonly #listener = new Listener(() => this.#read(), new Firewall(runCommand), this.log);
  readonly #auditWriter = new AuditWriter();
  readonly #audit = new AuditLog(
    (entries) => this.#auditWriter.write(entries, this.#config?.endpoints ?? {}),
    clock,
    this.log,
  );
  readonly #decisions: Record<Verdict, number> = { admitted: 0, denied: 0, undecided: 0 };
  readonly #events = new Map<string, number>();
  readonly #stopped = new AbortController();
  #status = toStatus({});
  #config: Config | undefined;

  async start(): Promise<void> {
    this.publish(this.#status);
    setInterval(() => this.#beat(), GATE.heartbeatMs).unref();
    if (hasMetadataServer()) void this.#guestAttributes.run(this.#stopped.signal);
    await this.#notifier.ready();
  }

  /** Called after every read of a valid configuration, changed or not. Logging follows it before the first pause. */
  async configure(config: Config): Promise<void> {
    this.#config = config;
    this.#journal.format = config.logFormat;
    await this.#listener.set(config.listen);
  }

  describe(setup: Setup): void {
    this.#guestAttributes.describe(setup);
  }

  /** Closes the listener's port, and sends the last audit records. Never rejects. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    await Promise.all([this.#listener.set(undefined), this.#audit.flush()]);
  }

  #read(): Readings {
    return { status: this.#status, decisions: this.#decisions, events: this.#events, audit: this.#audit };
  }

  #beat(): void {
    const { state, summary } = this.#status;
    this.log({ event: 'agent.heartbeat', level: 'info', message: summary, details: { state } });
  }
}
