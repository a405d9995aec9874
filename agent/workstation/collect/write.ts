/** Makes changes, several at a time and within the server's quota. */
import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import { Failure } from '../../base/errors.ts';
import { SCAN_REPORT } from '../../base/limits.ts';
import { applyChange, type Change, type Server } from './server.ts';

/** Only a refusal for quota is repeated here. After any other failure the write may have happened. */
export function write(server: Server, project: string, change: Change): Promise<string> {
  return pRetry(() => applyChange(server, project, change), {
    retries: SCAN_REPORT.overQuotaRetries,
    minTimeout: 0,
    shouldRetry: ({ error }) =>
      error instanceof Failure &&
      error.reason === 'rate-limited' &&
      sleep(error.retryAfterMs ?? SCAN_REPORT.overQuotaPauseMs, true),
  });
}

/** Starts no more after a failure, and returns only when none is under way. */
export async function writeAll(server: Server, project: string, changes: readonly Change[]): Promise<void> {
  const waiting = changes.toReversed();
  const errors: unknown[] = [];
  const work = async (): Promise<void> => {
    for (let change = waiting.pop(); change && errors.length === 0; change = waiting.pop()) {
      await write(server, project, change).catch((error: unknown) => errors.push(error));
    }
  };
  await Promise.all(Array.from({ length: SCAN_REPORT.parallelWrites }, work));
  if (errors.length > 0) throw errors[0];
}
