/** Writes to Cloud Logging. */
import type { Purpose } from './apis.ts';
import type { GoogleClient } from './client.ts';

export interface LogSource {
  readonly project: string;
  /** The monitored resource that the entries are filed under. */
  readonly resource: { readonly type: string; readonly labels: Record<string, string> };
}

export interface LogEntry {
  /** With the timestamp, it makes an entry that was sent twice show once. */
  readonly insertId?: string;
  readonly timestamp?: string;
  readonly severity: 'NOTICE' | 'WARNING' | 'ERROR';
  readonly jsonPayload: Readonly<Record<string, unknown>>;
}

export interface LogBatch extends LogSource {
  readonly entries: LogEntry[];
  /** Has the request checked, and nothing stored. */
  readonly dryRun?: boolean;
}

export async function writeLogEntries(google: GoogleClient, batch: LogBatch, signal?: AbortSignal): Promise<void> {
  const { project, ...contents } = batch;
  const purpose: Purpose = {
    api: 'logging',
    action: 'write audit records to',
    resource: `projects/${project}`,
    role: 'roles/logging.logWriter',
  };
  const { logging_v2: v2 } = await import('googleapis/build/src/apis/logging/v2.js');
  const requestBody = { logName: `projects/${project}/logs/bootgate`, partialSuccess: true, ...contents };
  await new v2.Logging(google.options(purpose, signal)).entries.write({ requestBody });
}
