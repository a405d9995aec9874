import { RawReply, Resources, type Request, type Service } from './http.ts';

function download(body: Buffer): RawReply {
  return new RawReply({ status: 200, headers: { 'content-type': 'application/octet-stream' }, body });
}

/** Cloud Storage downloads, which need a token, through the JSON API and through /BUCKET/OBJECT. */
export function storageService() {
  const objects = new Resources<Buffer>();

  function getObject(request: Request, bucket: string, name: string): unknown {
    const content = objects.find(`${bucket}/${name}`);
    return request.query.get('alt') === 'media' ? download(content) : { bucket, name, size: String(content.length) };
  }

  const service: Service = {
    name: 'storage',
    routes: [
      { method: 'GET', path: /^(?:\/download)?\/storage\/v1\/b\/([^/]+)\/o\/([^/]+)$/, handle: getObject },
      {
        method: 'GET',
        path: /^\/(?!v1\w*\/|storage\/)([^/]+\/.+)$/,
        handle: (_, name) => download(objects.find(name)),
      },
    ],
  };

  const controls = {
    putObject(bucket: string, name: string, content: string | Uint8Array): void {
      objects.set(`${bucket}/${name}`, Buffer.from(content));
    },
  };

  return { service, controls };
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
