import { ApiError, jsonBody, type Json, type Request, type Service } from './http.ts';

export interface LogEntry {
  logName: string;
  resource: { type: string; labels?: Record<string, string> };
  severity?: string;
  timestamp?: string;
  insertId?: string;
  jsonPayload?: Json;
}

type WriteRequest = Partial<Pick<LogEntry, 'logName' | 'resource'>> & { entries?: LogEntry[]; dryRun?: boolean };

const SEVERITIES = ['DEFAULT', 'DEBUG', 'INFO', 'NOTICE', 'WARNING', 'ERROR', 'CRITICAL', 'ALERT', 'EMERGENCY'];

export function loggingService() {
  const stored: LogEntry[] = [];

  function write(request: Request): Json {
    const { logName, resource, entries = [], dryRun } = jsonBody<WriteRequest>(request);
    const complete = entries.map((entry) => Object.assign({ logName, resource }, entry));
    if (complete.length === 0) throw new ApiError(400, 'entries is required.');
    for (const entry of complete) {
      if (!/^projects\/[^/]+\/logs\/[\w.%-]+$/.test(entry.logName ?? '')) throw new ApiError(400, 'Invalid log name.');
      if (!entry.resource?.type) throw new ApiError(400, 'A monitored resource is required.');
      if (!SEVERITIES.includes(entry.severity ?? 'DEFAULT')) throw new ApiError(400, 'Invalid severity.');
    }
    // Entries with one timestamp and insertId show as one.
    const isNew = ({ insertId, timestamp }: LogEntry) =>
      insertId === undefined || !stored.some((other) => other.insertId === insertId && other.timestamp === timestamp);
    if (!dryRun) stored.push(...complete.filter(isNew));
    return {};
  }

  const service: Service = {
    name: 'logging',
    routes: [{ method: 'POST', path: /^\/v2\/entries:write$/, handle: write }],
  };

  return { service, controls: { logEntries: () => stored } };
}
