import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { layFiles, type Files } from './files.ts';
import type { Network } from './network.ts';
import { waitFor } from './process.ts';

export const REGISTRY = '127.0.0.1:5000';

export interface ImageOptions {
  /** The repository's path; `web` unless given. */
  name?: string;
  /** What the default command, a web server on port 8080, serves at `/`. */
  page?: string;
  files?: Files;
  command?: string[];
  /** More of the image's configuration, such as `Entrypoint`, `User` or `Healthcheck`. */
  config?: Record<string, unknown>;
  /** This machine's unless given. Only the label changes. */
  architecture?: string;
  /** Returns an index whose one entry is the image. */
  inIndex?: boolean;
}

/** httpd ignores SIGTERM as process 1, which would make every stop take Docker's ten seconds. */
const WEB_SERVER = ['sh', '-c', 'trap "exit 0" TERM; httpd -f -p 8080 -h /www & wait'];

const digestOf = (content: Uint8Array) => `sha256:${createHash('sha256').update(content).digest('hex')}`;

/** Debian's docker-registry. Its log, with every request, is `registry.log` in the network's folder. */
export async function startRegistry(network: Network): Promise<ChildProcess> {
  const configuration = join(network.folder, 'registry.json');
  const storage = { filesystem: { rootdirectory: join(network.folder, 'registry') }, delete: { enabled: true } };
  writeFileSync(configuration, JSON.stringify({ version: '0.1', storage, http: { addr: REGISTRY } }));
  const [program, ...args] = [
    ...network.launcher,
    'sh',
    '-c',
    'exec docker-registry serve registry.json >registry.log 2>&1',
  ];
  const registry = spawn(program!, args, { cwd: network.folder, detached: true, stdio: 'ignore' });
  await waitFor('the registry', () => network.curl([`http://${REGISTRY}/v2/`]));
  return registry;
}

function busyboxLayer(network: Network, files: Files): Buffer {
  const root = mkdtempSync(join(network.folder, 'image-'));
  mkdirSync(join(root, 'bin'));
  copyFileSync('/bin/busybox', join(root, 'bin/busybox'));
  const applets = execFileSync('/bin/busybox', ['--list'], { encoding: 'utf8' }).trim().split('\n');
  for (const applet of applets.filter((name) => name !== 'busybox')) symlinkSync('busybox', join(root, 'bin', applet));
  layFiles(root, files);
  return execFileSync('tar', ['--create', '--mode=a+rX', '-C', root, '.'], { maxBuffer: Infinity });
}

function repository(network: Network, name: string) {
  const api = `http://${REGISTRY}/v2/${name}`;
  const put = (url: string, type: string, content: Buffer) =>
    network.curl(['--request', 'PUT', '--header', `Content-Type: ${type}`, '--data-binary', '@-', url], content);

  async function pushBlob(mediaType: string, content: Buffer) {
    const digest = digestOf(content);
    const headers = await network.curl(['--request', 'POST', '--include', `${api}/blobs/uploads/`]);
    await put(`${/^location: (\S+)/im.exec(headers)![1]}&digest=${digest}`, 'application/octet-stream', content);
    return { mediaType, digest, size: content.length };
  }

  async function pushManifest<Manifest extends { mediaType: string }>(manifest: Manifest, tag = 'latest') {
    const content = Buffer.from(JSON.stringify(manifest));
    await put(`${api}/manifests/${tag}`, manifest.mediaType, content);
    return { mediaType: manifest.mediaType, digest: digestOf(content), size: content.length };
  }
  return { api, pushBlob, pushManifest };
}

/** Attaches a COSE envelope to an image of `web`, under the fallback tag: this registry has no referrers API. */
export async function pushNotationSignature(
  network: Network,
  image: string,
  sign: (target: { digest: string; size: number; mediaType: string }) => Buffer,
) {
  const { api, pushBlob, pushManifest } = repository(network, 'web');
  const digest = image.split('@')[1]!;
  const text = await network.curl([`${api}/manifests/${digest}`]);
  const subject = { digest, size: Buffer.byteLength(text), mediaType: JSON.parse(text).mediaType };
  const artifactType = 'application/vnd.cncf.notary.signature';
  const config = await pushBlob(artifactType, Buffer.from('{}'));
  const layers = [await pushBlob('application/cose', sign(subject))];
  const signature = await pushManifest(
    { schemaVersion: 2, mediaType: 'application/vnd.oci.image.manifest.v1+json', config, layers, subject },
    'signature',
  );
  const manifests = [{ ...signature, artifactType }];
  await pushManifest(
    { schemaVersion: 2, mediaType: 'application/vnd.oci.image.index.v1+json', manifests },
    digest.replace(':', '-'),
  );
}

/** Pushes a one-layer busybox image, and returns `repository@digest`. */
export async function pushImage(network: Network, options: ImageOptions = {}): Promise<string> {
  const { name = 'web', page = 'hello', command = WEB_SERVER } = options;
  const { pushBlob, pushManifest } = repository(network, name);
  const layer = busyboxLayer(network, { '/www/index.html': page, ...options.files });
  const platform = {
    architecture: options.architecture ?? (process.arch === 'x64' ? 'amd64' : process.arch),
    os: 'linux',
  };
  const config = {
    ...platform,
    config: { Env: ['PATH=/bin'], Cmd: command, ...options.config },
    rootfs: { type: 'layers', diff_ids: [digestOf(layer)] },
  };
  const manifest = {
    schemaVersion: 2,
    mediaType: 'application/vnd.docker.distribution.manifest.v2+json',
    config: await pushBlob('application/vnd.docker.container.image.v1+json', Buffer.from(JSON.stringify(config))),
    layers: [await pushBlob('application/vnd.docker.image.rootfs.diff.tar.gzip', gzipSync(layer))],
  };
  const image = await pushManifest(manifest);
  const index = {
    schemaVersion: 2,
    mediaType: 'application/vnd.docker.distribution.manifest.list.v2+json',
    manifests: [{ ...image, platform }],
  };
  return `${REGISTRY}/${name}@${(options.inIndex ? await pushManifest(index) : image).digest}`;
}
