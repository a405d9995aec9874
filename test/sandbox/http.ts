import type { IncomingHttpHeaders } from 'node:http';

export type Json = Record<string, unknown>;

export interface Request {
  method: string;
  /** Still percent-encoded, without the query or a per-service prefix. */
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** Fires when the client hangs up. */
  closed: AbortSignal;
}

export interface Reply {
  status: number;
  headers?: Record<string, string>;
  body: string | Buffer;
}

export interface Route {
  method: string;
  path: RegExp;
  /** Gets the path's captured groups, decoded. Returns a JSON document or a `RawReply`. */
  handle: (request: Request, ...groups: string[]) => unknown;
}

export class RawReply {
  readonly reply: Reply;

  constructor(reply: Reply) {
    this.reply = reply;
  }
}

export interface Service {
  /** The first label of the real host name, which is also the optional path prefix. */
  name: string;
  /** Set when the service takes no OAuth token. */
  anonymous?: true;
  routes: Route[];
}

const STATUS_NAMES: Record<number, string> = {
  400: 'INVALID_ARGUMENT',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  409: 'ALREADY_EXISTS',
  429: 'RESOURCE_EXHAUSTED',
  500: 'INTERNAL',
  503: 'UNAVAILABLE',
  504: 'DEADLINE_EXCEEDED',
};

export function jsonReply(document: unknown, status = 200): Reply {
  return { status, headers: { 'content-type': 'application/json; charset=UTF-8' }, body: JSON.stringify(document) };
}

/** An error in the shape of AIP-193. A route throws it to answer with it. */
export class ApiError extends Error {
  readonly reply: Reply;

  constructor(code: number, message: string, info?: { reason: string; metadata?: Record<string, string> }) {
    super(message);
    const details = info && [
      { '@type': 'type.googleapis.com/google.rpc.ErrorInfo', domain: 'googleapis.com', ...info },
    ];
    this.reply = jsonReply({ error: { code, message, status: STATUS_NAMES[code] ?? 'UNKNOWN', details } }, code);
  }
}

export function jsonBody<T = Json>(request: Request): T {
  try {
    return JSON.parse(request.body.toString()) as T;
  } catch {
    throw new ApiError(400, 'Invalid JSON payload received.');
  }
}

export function requiredParameter(request: Request, name: string): string {
  const value = request.query.get(name);
  if (!value) throw new ApiError(400, `${name} is required.`);
  return value;
}

/** Resources of one kind, by name, with the errors that every Google API gives. */
export class Resources<T> extends Map<string, T> {
  find(name: string): T {
    const resource = this.get(name);
    if (resource === undefined) throw new ApiError(404, `${name} was not found.`);
    return resource;
  }

  assertAbsent(name: string): void {
    if (this.has(name)) throw new ApiError(409, `${name} already exists.`);
  }

  remove(name: string): Json {
    this.find(name);
    this.delete(name);
    return {};
  }
}
