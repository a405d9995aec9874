import { expect } from 'vitest';
import { sha256Digest } from '../sandbox/registry.ts';
import {
  bundle,
  clusterImagePolicy,
  EMPTY_CONFIG,
  manifestOf,
  OCI_MANIFEST,
  pemOf,
  simpleSigning,
  tagOf,
  type Layer,
} from '../support/sigstore/cosign.ts';
import { newKey } from '../support/sigstore/instance.ts';
import { hostTest, REGISTRY, type Host } from './harness/index.ts';

const API = `http://${REGISTRY}/v2/web`;

function put(host: Host, url: string, type: string, content: Buffer) {
  return host.network.curl(
    ['--request', 'PUT', '--header', `Content-Type: ${type}`, '--data-binary', '@-', url],
    content,
  );
}

async function pushManifest(host: Host, manifest: { mediaType: string }, tag?: string) {
  const content = Buffer.from(JSON.stringify(manifest));
  const digest = sha256Digest(content);
  await put(host, `${API}/manifests/${tag ?? digest}`, manifest.mediaType, content);
  return { mediaType: OCI_MANIFEST, digest, size: content.length };
}

async function pushLayers(host: Host, layers: Layer[], tag?: string) {
  for (const { content } of [EMPTY_CONFIG, ...layers]) {
    const headers = await host.network.curl(['--request', 'POST', '--include', `${API}/blobs/uploads/`]);
    const url = `${/^location: (\S+)/im.exec(headers)![1]}&digest=${sha256Digest(content)}`;
    await put(host, url, 'application/octet-stream', content);
  }
  return pushManifest(host, manifestOf(layers), tag);
}

hostTest(
  'waits for a cosign signature in the registry, and goes on working after a cosign upgrade',
  async ({ host }) => {
    const key = newKey();
    const [image, next] = [await host.pushImage(), await host.pushImage({ page: 'next' })];
    const [digest, nextDigest] = [image, next].map((name) => name.split('@')[1]);
    const config = {
      policy: clusterImagePolicy([{ key: { data: pemOf(key) } }], { images: [{ glob: `${REGISTRY}/web@*` }] }),
      polling: { initial: '500ms', max: '1s' },
      rolloutWindow: '2s',
      container: { ports: ['8080:8080'] },
    };
    await host.configure({ ...config, image });
    await host.boot();
    await host.waitForJournal('no-attestation');

    const strangers = simpleSigning(newKey(), digest);
    await pushLayers(host, [strangers], tagOf(digest, '.sig'));
    await host.waitForJournal('unknown-key');
    expect(await host.run('docker ps --all --quiet; docker images --all --quiet')).toBe('');

    await pushLayers(host, [strangers, simpleSigning(key, digest)], tagOf(digest, '.sig'));
    await host.waitForPage('hello');

    // This registry has no referrers API, so cosign 3 would list its bundle under the fallback tag.
    const manifests = [await pushLayers(host, [bundle(key, nextDigest)])];
    const index = { schemaVersion: 2, mediaType: 'application/vnd.oci.image.index.v1+json', manifests };
    await pushManifest(host, index, tagOf(nextDigest));
    await host.configure({ ...config, image: next });
    await host.waitForPage('next');

    const apiCalls = (await host.sandbox.requests('')).filter(({ path }) => /^\/v1\w*\/projects\//.test(path));
    expect(apiCalls).toEqual([]);
  },
);
