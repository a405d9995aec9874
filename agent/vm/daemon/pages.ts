/** What the listener serves. It asks for no login, so no page holds a message or a setting. */
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { LISTENER } from '../../base/limits.ts';
import { formatMetrics, type Readings } from './metrics.ts';

interface Page {
  readonly code: number;
  readonly body: string;
  readonly headers?: Readonly<Record<string, string>>;
}

export function createPageServer(read: () => Readings): Server {
  // These two also end a request that is fed a byte at a time.
  const timeouts = { requestTimeout: LISTENER.idleMs, connectionsCheckingInterval: LISTENER.idleMs };
  const server = createServer(timeouts, (request, response) => {
    const { code, body, headers } = pageFor(request, read());
    response.writeHead(code, { 'content-type': 'text/plain; charset=utf-8', connection: 'close', ...headers });
    response.end(body);
  });
  server.maxConnections = LISTENER.connections;
  return server.setTimeout(LISTENER.idleMs);
}

function pageFor({ method, url = '' }: IncomingMessage, readings: Readings): Page {
  if (method !== 'GET' && method !== 'HEAD') return { code: 405, body: 'Use GET.\n', headers: { allow: 'GET, HEAD' } };
  const { ready, state } = readings.status;
  switch (url.split('?', 1)[0]) {
    case '/healthz':
      return { code: 200, body: 'ok\n' };
    case '/readyz':
      return { code: ready ? 200 : 503, body: `${state}\n` };
    case '/metrics': {
      const headers = { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' };
      return { code: 200, body: formatMetrics(readings), headers };
    }
    default:
      return { code: 404, body: 'There are /healthz, /readyz and /metrics.\n' };
  }
}
