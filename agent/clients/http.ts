/** One HTTP exchange, bounded in size and time. It follows no redirect, so credentials go only where they were sent. */
import http from 'node:http';
import type https from 'node:https';
import type { ConnectionOptions } from 'node:tls';
import pRetry from 'p-retry';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, Failure, isTransient, messageOf } from '../base/errors.ts';
import { HTTP } from '../base/limits.ts';

export interface HttpRequest {
  readonly url: URL;
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
  readonly signal?: AbortSignal;
  readonly timeoutMs?: number;
  readonly maxBytes?: number;
  /** A longer reply is cut at `maxBytes`, instead of being a Failure. */
  readonly mayCut?: boolean;
  /** For plain HTTP that is bound for the internet, and carries no credential. */
  readonly mayUseProxy?: boolean;
  readonly tls?: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'servername' | 'allowPartialTrustChain'>;
  /** Called when a reply begins, so that one which breaks off can be told from none. */
  readonly onReply?: () => void;
}

export interface HttpReply {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  readonly body: Buffer;
}

let plainAgent: http.Agent | undefined;
let proxiedPlainAgent: http.Agent | undefined;
let tlsAgent: https.Agent | undefined;
let loopbackTlsAgent: https.Agent | undefined;

export function isLoopback(hostname: string): boolean {
  return /^(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])$/.test(hostname);
}

/** Whether a token may be sent to this root URL. */
export function isSafeRoot(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname, username, password, search, hash } = new URL(text);
  const isPrivate = protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname));
  return isPrivate && username + password + search + hash === '';
}

/** Any status is a reply. Only getting no whole reply is a Failure. */
export async function send(request: HttpRequest): Promise<HttpReply> {
  const { url, signal, timeoutMs = HTTP.requestMs } = request;
  const cancel = new AbortController();
  const abort = (): void => cancel.abort();
  const timer = setTimeout(abort, timeoutMs);
  signal?.addEventListener('abort', abort);
  try {
    signal?.throwIfAborted();
    return await readReply(await open(request, cancel.signal), request);
  } catch (error) {
    if (error instanceof Failure) throw error;
    if (cancel.signal.aborted || signal?.aborted) throw new Failure('timeout', `${url.host} did not answer in time.`);
    const message = `The connection to ${url.host} failed: ${codeOf(error) ?? messageOf(error)}.`;
    throw new Failure('unavailable', message, { cause: error });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}

async function open(request: HttpRequest, signal: AbortSignal): Promise<http.IncomingMessage> {
  const { url, method, headers, body, tls } = request;
  const options = { ...tls, method, headers, signal, agent: await agentFor(request) };
  return new Promise((resolve, reject) => http.request(url, options, resolve).on('error', reject).end(body));
}

/** Loopback and the metadata server must bypass any proxy. Other plain HTTP has to ask for one. */
async function agentFor({ url, mayUseProxy }: HttpRequest): Promise<http.Agent> {
  const options = { keepAlive: true, timeout: HTTP.requestMs };
  if (url.protocol === 'http:' && mayUseProxy && !isLoopback(url.hostname))
    return (proxiedPlainAgent ??= new http.Agent({ ...options, proxyEnv: process.env }));
  if (url.protocol === 'http:') return (plainAgent ??= new http.Agent(options));
  const { Agent } = await import('node:https');
  if (isLoopback(url.hostname)) return (loopbackTlsAgent ??= new Agent(options));
  return (tlsAgent ??= new Agent({ ...options, proxyEnv: process.env }));
}

async function readReply(response: http.IncomingMessage, request: HttpRequest): Promise<HttpReply> {
  const { url, maxBytes = HTTP.replyBytes } = request;
  request.onReply?.();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    size += chunk.length;
    chunks.push(chunk);
    if (size <= maxBytes) continue;
    if (request.mayCut) break;
    throw new Failure('too-large', `${url.host} sent a reply of more than ${maxBytes} bytes.`);
  }
  const body = Buffer.concat(chunks, Math.min(size, maxBytes));
  return { status: response.statusCode ?? 0, headers: response.headers, body };
}

export function retryAfterMs({ headers }: HttpReply): number | undefined {
  const value = headers['retry-after'] ?? '';
  const delay = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return delay > 0 ? Math.min(delay, HTTP.retryAfterMs) : undefined;
}

export interface RetryOptions {
  readonly retries: number;
  readonly signal?: AbortSignal;
}

/** Repeats `attempt` while its failure may pass. When time runs out, the last real failure is the answer. */
export async function withRetries<Result>(
  attempt: () => Promise<Result>,
  { retries, signal }: RetryOptions,
): Promise<Result> {
  return pRetry(attempt, {
    retries,
    minTimeout: 0,
    shouldRetry: async ({ error, attemptNumber }) => {
      if (!isTransient(error)) return false;
      const requestedMs = error.retryAfterMs ?? 0;
      if (requestedMs > HTTP.inlineRetryAfterMs) return false;
      const backOffMs = HTTP.firstRetryMs * 2 ** (attemptNumber - 1) * (1 + Math.random() / 2);
      return sleep(requestedMs + backOffMs, true, { signal }).catch(() => false);
    },
  });
}
