// Usage, inside a loopback-only namespace: node gcloud-recorder.ts SCRIPT
// Runs a shell script with gcloud pointed at just enough of Organization Policy, Cloud Build and Cloud Storage,
// and prints the writes that arrived as JSON.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

export interface Write {
  path: string;
  /** In base64. */
  body: string;
}

const writes: Write[] = [];

function answer(method: string, { pathname, searchParams }: URL, body: Buffer): object | undefined {
  if (method !== 'GET') writes.push({ path: pathname, body: body.toString('base64') });
  const bucket = /\/b\/([^/]+)/.exec(pathname)?.[1];
  if (pathname.endsWith('/constraints')) return {};
  if (pathname.endsWith('/policies')) return JSON.parse(body.toString());
  if (pathname.endsWith('/b')) return { items: [{ id: searchParams.get('prefix') }] };
  if (pathname.endsWith('/o') || pathname.includes('/o/')) {
    return { bucket, name: searchParams.get('name') ?? 'source', generation: '1', size: String(body.length) };
  }
  if (bucket) return { id: bucket, name: bucket };
  if (pathname.endsWith('/builds')) {
    const build = { id: 'build-1', projectId: 'p', status: 'QUEUED' };
    return {
      name: 'op',
      metadata: { '@type': 'type.googleapis.com/google.devtools.cloudbuild.v1.BuildOperationMetadata', build },
    };
  }
  return undefined;
}

/** A multipart upload has the object's description first, and its bytes last. */
function contentOf(body: Buffer, contentType = ''): Buffer {
  const boundary = /^multipart\/.*boundary=['"]?([^'"]+)/.exec(contentType)?.[1];
  if (boundary === undefined) return body;
  const part = body.toString('latin1').split(`\n--${boundary}`).at(-2)!;
  return Buffer.from(part.slice(part.indexOf('\n\n') + 2), 'latin1');
}

const server = createServer((request, response) => {
  void buffer(request).then((whole) => {
    const body = contentOf(whole, request.headers['content-type']);
    const document = answer(request.method!, new URL(`http://recorder${request.url}`), body);
    response.writeHead(document ? 200 : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify(document ?? { error: { code: 404, message: `No ${request.url}` } }));
  });
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

const env = {
  ...process.env,
  CLOUDSDK_CONFIG: process.env.HOME,
  CLOUDSDK_AUTH_ACCESS_TOKEN: 'token',
  CLOUDSDK_CORE_CHECK_GCE_METADATA: 'false',
  CLOUDSDK_CORE_DISABLE_PROMPTS: '1',
  CLOUDSDK_CORE_DISABLE_USAGE_REPORTING: 'true',
  CLOUDSDK_COMPONENT_MANAGER_DISABLE_UPDATE_CHECK: 'true',
  CLOUDSDK_API_ENDPOINT_OVERRIDES_ORGPOLICY: `${url}/`,
  CLOUDSDK_API_ENDPOINT_OVERRIDES_CLOUDBUILD: `${url}/`,
  CLOUDSDK_API_ENDPOINT_OVERRIDES_STORAGE: `${url}/storage/v1/`,
};
const [code] = await once(spawn('sh', ['-ec', process.argv[2]!], { env, stdio: ['ignore', 2, 2] }), 'exit');
server.close().closeAllConnections();
console.log(JSON.stringify(writes));
process.exitCode = code;
