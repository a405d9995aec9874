/** A server on a loopback port of its own, for the stand-ins that are not Google's. */
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createTlsServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';
import { faultReply, Faults, sendReply } from './faults.ts';
import type { Reply } from './http.ts';

export interface Heard {
  url: URL;
  method: string;
  headers: IncomingHttpHeaders;
  body: string;
  /** The common name in the client's certificate. */
  client?: string;
}

/** With `tls`, a client certificate is mandatory unless it says otherwise. */
export async function startListener(answer: (request: Heard) => Reply, tls?: ServerOptions) {
  const faults = new Faults();
  const requests: Heard[] = [];

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = 'GET', headers, socket } = incoming;
    const client = tls && ((socket as TLSSocket).getPeerCertificate().subject?.CN as string | undefined);
    const request = {
      url: new URL(`http://server${incoming.url}`),
      method,
      headers,
      client,
      body: await text(incoming),
    };
    requests.push(request);
    const fault = faults.take(method, request.url.pathname);
    if (fault?.connection === 'hang') return;
    if (fault?.connection === 'reset') return void response.destroy();
    const reply = (fault && faultReply(fault, 'listener')) ?? answer(request);
    sendReply(response, reply, fault?.connection);
  }

  const server = tls ? createTlsServer({ requestCert: true, ...tls }) : createServer();
  server.on('request', (incoming, response) => void serve(incoming, response).catch(() => response.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    ...faults.controls,
    async close(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}
