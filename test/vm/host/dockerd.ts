import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { DockerClient } from '../../../agent/vm/host/docker.ts';
import { tempFolder } from '../../support/fixtures.ts';

/** A client of a server, on a socket of its own, that gives the answers which a real dockerd is hard to bring to. */
export async function dockerThat(answers: RequestListener): Promise<DockerClient> {
  const path = join(tempFolder(), 'docker.sock');
  const server = createServer(answers).listen(path);
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return new DockerClient(path);
}

export function reply(status: number, body: object): RequestListener {
  return (_request, response) =>
    void response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}
