import type { GoogleClient } from './client.ts';
import { findLogSource } from './log-source.ts';
import { writeLogEntries, type LogEntry } from './logging.ts';

/** Throws unless Cloud Logging would take a record from this machine. It writes nothing. */
export async function checkLogging(google: GoogleClient, signal: AbortSignal): Promise<void> {
  const entries: LogEntry[] = [{ severity: 'NOTICE', jsonPayload: { message: 'A test by bootgate.' } }];
  await writeLogEntries(google, { ...(await findLogSource(signal)), entries, dryRun: true }, signal);
}
