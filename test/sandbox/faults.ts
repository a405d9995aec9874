import type { ServerResponse } from 'node:http';
import { refusal, type Refusal } from './access.ts';
import { ApiError, type Reply } from './http.ts';

export interface Fault {
  /** Hits requests whose path contains this text or matches this pattern. */
  path: string | RegExp;
  method?: string;
  /** Lets so many matching requests through first. */
  after?: number;
  /** How many requests it hits; without it, all until `clearFaults`. */
  times?: number;
  /** Answers with a Google-shaped error, or with `body` if that is given. */
  status?: number;
  /** Answers 403 with this ErrorInfo reason. */
  reason?: Refusal;
  retryAfter?: number | string;
  headers?: Record<string, string>;
  body?: string;
  /** Answers with a proxy's HTML page; the status is 502 unless given. */
  html?: boolean;
  /** `hang` never answers, `stall` stops halfway through the body, `cut` hangs up there, `reset` sends a TCP reset. */
  connection?: 'hang' | 'stall' | 'cut' | 'reset';
}

/** What to send in place of the service's own answer, if anything. */
export function faultReply(fault: Fault, service: string): Reply | undefined {
  let reply: Reply;
  if (fault.html) {
    const body = '<!DOCTYPE html>\n<html><title>Error</title><p>The server encountered a temporary error.</p></html>\n';
    reply = { status: fault.status ?? 502, headers: { 'content-type': 'text/html' }, body };
  } else if (fault.body !== undefined) {
    reply = { status: fault.status ?? 200, headers: { 'content-type': 'application/json' }, body: fault.body };
  } else if (fault.reason) {
    reply = refusal(fault.reason, service).reply;
  } else if (fault.status) {
    reply = new ApiError(fault.status, `Injected fault ${fault.status}.`).reply;
  } else {
    return undefined;
  }
  const headers = { ...reply.headers, ...fault.headers };
  if (service === 'metadata' && !fault.html) headers['metadata-flavor'] ??= 'Google';
  if (fault.retryAfter !== undefined) headers['retry-after'] = String(fault.retryAfter);
  return { ...reply, headers };
}

export function sendReply(response: ServerResponse, reply: Reply, connection: Fault['connection']): void {
  const body = Buffer.from(reply.body);
  response.writeHead(reply.status, { ...reply.headers, 'content-length': body.length });
  if (!connection) {
    response.end(body);
    return;
  }
  response.write(body.subarray(0, body.length >> 1), () => {
    if (connection === 'cut') response.destroy();
  });
}

export class Faults {
  #active: { fault: Fault; seen: number }[] = [];

  take(method: string, path: string): Fault | undefined {
    for (const entry of this.#active) {
      const { fault } = entry;
      const matches = typeof fault.path === 'string' ? path.includes(fault.path) : fault.path.test(path);
      if (!matches || (fault.method ?? method) !== method) continue;
      const position = entry.seen++ - (fault.after ?? 0);
      if (position >= 0 && position < (fault.times ?? Infinity)) return fault;
    }
    return undefined;
  }

  readonly controls = {
    addFault: (fault: Fault) => void this.#active.push({ fault, seen: 0 }),
    clearFaults: () => void this.#active.splice(0),
  };
}
