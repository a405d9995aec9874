import type { Credentials } from '../../clients/google/credentials.ts';
import { findLogSource } from '../../clients/google/log-source.ts';
import { writeLogEntries, type LogEntry, type LogSource } from '../../clients/google/logging.ts';
import type { Config } from '../../config/schema.ts';
import { connectGoogle, findVmCredentials } from '../../connect/clients.ts';

/** Writes audit records to Cloud Logging, filed under this VM. The queue does the retrying. */
export class AuditWriter {
  #credentials: Credentials | undefined;
  #logSource: LogSource | undefined;

  async write(entries: LogEntry[], endpoints: Config['endpoints']): Promise<void> {
    const google = connectGoogle(endpoints, (this.#credentials ??= findVmCredentials()), 0);
    await writeLogEntries(google, { ...(this.#logSource ??= await findLogSource()), entries });
  }
}
