// A TUF repository on loopback, with one Ed25519 key for every role.
import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { sha256 } from './instance.ts';

const sorted = (_key: string, value: unknown) =>
  value?.constructor === Object
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;

export async function testTufMirror() {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const files = new Map<string, string>();
  const requests: string[] = [];
  const state = { status: 200, hangs: false };

  function metadata(_type: string, version: number, body: object, expires = '2060-01-01T00:00:00Z'): string {
    const signed = { _type, spec_version: '1.0.0', version, expires, ...body };
    const sig = sign(null, Buffer.from(JSON.stringify(signed, sorted)), privateKey).toString('hex');
    return JSON.stringify({ signed, signatures: [{ keyid: 'only', sig }] });
  }

  const keyval = { public: Buffer.from(publicKey.export({ format: 'jwk' }).x!, 'base64url').toString('hex') };
  const role = { keyids: ['only'], threshold: 1 };
  const tufRoot = metadata('root', 1, {
    consistent_snapshot: false,
    keys: { only: { keytype: 'ed25519', scheme: 'ed25519', keyval } },
    roles: { root: role, timestamp: role, snapshot: role, targets: role },
  });

  const server = createServer(({ url = '' }, response) => {
    requests.push(url);
    const file = files.get(url.replace('/tuf/', ''));
    if (!state.hangs) response.writeHead(file === undefined && state.status === 200 ? 404 : state.status).end(file);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  onTestFinished(close);

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/tuf/`,
    tufRoot,
    files,
    requests,
    state,
    close,
    publish(trustedRoot: object, version: number, expires?: string): void {
      const text = JSON.stringify(trustedRoot);
      const target = { length: text.length, hashes: { sha256: sha256(text).toString('hex') } };
      files.set('targets/trusted_root.json', text);
      files.set('targets.json', metadata('targets', version, { targets: { 'trusted_root.json': target } }));
      files.set('snapshot.json', metadata('snapshot', version, { meta: { 'targets.json': { version } } }));
      files.set('timestamp.json', metadata('timestamp', version, { meta: { 'snapshot.json': { version } } }, expires));
    },
  };
}
