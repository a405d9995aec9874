/** Where the guard's decisions go. Its queue of audit records is its own, so it needs no agent and crowds out none. */
import type { Clock } from '../../base/clock.ts';
import { toMs } from '../../base/input/duration.ts';
import { AUDIT } from '../../base/limits.ts';
import type { LogEntry } from '../../clients/google/logging.ts';
import type { GateEvent } from '../gate/events.ts';
import type { AuditWriter } from '../host/audit-writer.ts';
import { AuditLog } from '../host/audit.ts';
import type { Journal } from '../host/journal.ts';
import type { SharedFiles } from './shared-files.ts';

export class GuardOutputs {
  readonly log = (event: GateEvent): void => {
    const { logFormat, audit } = this.#sharedFiles.readSettings();
    this.#journal.format = logFormat;
    this.#journal.log(event);
    if (audit?.auditLog !== false) this.#audit.record(event);
  };

  readonly #sharedFiles: SharedFiles;
  readonly #journal: Journal;
  readonly #clock: Clock;
  readonly #audit: AuditLog;
  #writer: AuditWriter | undefined;

  constructor(sharedFiles: SharedFiles, journal: Journal, clock: Clock) {
    this.#sharedFiles = sharedFiles;
    this.#journal = journal;
    this.#clock = clock;
    this.#audit = new AuditLog((entries) => this.#write(entries), clock, this.log);
  }

  flush(): Promise<void> {
    return this.#audit.flush();
  }

  async #write(entries: LogEntry[]): Promise<void> {
    let { audit } = this.#sharedFiles.readSettings();
    // After a reboot the guard is on before the agent has read a valid configuration.
    while (audit === undefined) {
      await this.#clock.sleep(toMs(AUDIT.polling.initial));
      ({ audit } = this.#sharedFiles.readSettings());
    }
    if (!audit.auditLog) return;
    this.#writer ??= new (await import('../host/audit-writer.ts')).AuditWriter();
    await this.#writer.write(entries, audit.endpoints);
  }
}
