import { createHash } from 'node:crypto';
import {
  ApiError,
  jsonBody,
  RawReply,
  requiredParameter,
  Resources,
  type Json,
  type Request,
  type Service,
} from './http.ts';

function download(body: Buffer): RawReply {
  return new RawReply({ status: 200, headers: { 'content-type': 'application/octet-stream' }, body });
}

/** Cloud Storage, which needs a token: buckets, uploads, and downloads through the JSON API and /BUCKET/OBJECT. */
export function storageService() {
  const objects = new Resources<Buffer>();
  const buckets = new Resources<{ name: string; project: string }>();

  function createBucket(request: Request): Json {
    const { name } = jsonBody<{ name: string }>(request);
    buckets.assertAbsent(name);
    buckets.set(name, { ...jsonBody(request), name, project: requiredParameter(request, 'project') });
    return { name };
  }

  function listBuckets(request: Request): Json {
    const [project, prefix] = [requiredParameter(request, 'project'), request.query.get('prefix') ?? ''];
    const items = [...buckets.values()].filter((each) => each.project === project && each.name.startsWith(prefix));
    return { kind: 'storage#buckets', ...(items.length > 0 && { items }) };
  }

  function upload(request: Request, bucket: string): unknown {
    if (request.query.get('uploadType') !== 'media') throw new ApiError(400, 'The sandbox takes only media uploads.');
    const name = requiredParameter(request, 'name');
    objects.set(`${buckets.find(bucket).name}/${name}`, request.body);
    return getObject(request, bucket, name);
  }

  function getObject(request: Request, bucket: string, name: string): unknown {
    const content = objects.find(`${bucket}/${name}`);
    if (request.query.get('alt') === 'media') return download(content);
    return { bucket, name, size: String(content.length), md5Hash: createHash('md5').update(content).digest('base64') };
  }

  const service: Service = {
    name: 'storage',
    routes: [
      { method: 'GET', path: /^\/storage\/v1\/b$/, handle: listBuckets },
      { method: 'POST', path: /^\/storage\/v1\/b$/, handle: createBucket },
      { method: 'GET', path: /^\/storage\/v1\/b\/([^/]+)$/, handle: (_, name) => buckets.find(name) },
      { method: 'POST', path: /^\/upload\/storage\/v1\/b\/([^/]+)\/o$/, handle: upload },
      { method: 'GET', path: /^(?:\/download)?\/storage\/v1\/b\/([^/]+)\/o\/([^/]+)$/, handle: getObject },
      {
        method: 'GET',
        path: /^\/(?!v1\w*\/|storage\/)([^/]+\/.+)$/,
        handle: (_, name) => download(objects.find(name)),
      },
    ],
  };

  const controls = {
    putBucket: (name: string, project: string) => void buckets.set(name, { name, project }),
    putObject(bucket: string, name: string, content: string | Uint8Array): void {
      objects.set(`${bucket}/${name}`, Buffer.from(content));
    },
  };

  return { service, controls, holds: (name: string) => buckets.has(name.replace('gs://', '')) };
}

/** A plain web server under /files/, which needs no token. */
export function fileService() {
  const files = new Resources<Buffer>();

  const service: Service = {
    name: 'web',
    anonymous: true,
    routes: [{ method: 'GET', path: /^\/files\/(.+)$/, handle: (_, name) => download(files.find(name)) }],
  };

  const controls = {
    /** Served at `${sandbox.url}/files/${name}`. */
    putFile: (name: string, content: string | Uint8Array) => void files.set(name, Buffer.from(content)),
  };

  return { service, controls };
}
