import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import { onTestFinished } from 'vitest';
import { sha256Digest, type RegistryOptions } from '../../../sandbox/registry.ts';
import {
  envelope,
  MANIFEST_TYPE,
  statement,
  trustPolicy,
  type EnvelopeOptions,
  type Signer,
} from '../../../support/notation/envelope.ts';
import { certify, newRoot, type CertificateOptions } from '../../../support/notation/pki.ts';
import { world as registryWorld } from '../sigstore/world.ts';

const MANIFEST = Buffer.from(JSON.stringify({ schemaVersion: 2, mediaType: MANIFEST_TYPE, layers: [] }));
export const TARGET = { digest: sha256Digest(MANIFEST), size: MANIFEST.length, mediaType: MANIFEST_TYPE };

export const root = newRoot();
export const leaf = (options: CertificateOptions = {}) => certify('ci', { issuer: root, ...options });

/** A strict policy for these stores, which `verification` and `changes` alter. */
export function trusting(
  verification: object = {},
  trustStores: object = { 'ca:acme': root.pem },
  changes: object = {},
) {
  const policy = trustPolicy(statement({ trustStores: Object.keys(trustStores), ...changes }, verification));
  return { policy, notation: { trustStores } };
}

/** An image in a registry, and the agent's own path from a configuration to a decision. */
export async function world(options: RegistryOptions = {}) {
  const { registry, image, connect } = await registryWorld({ ...options, digest: TARGET.digest });
  registry.putManifest('team/app', MANIFEST);

  function attach(content: Buffer, { subject = TARGET, artifactType = 'application/vnd.cncf.notary.signature' } = {}) {
    const mediaType = content[0] === 0xd2 ? 'application/cose' : 'application/jose+json';
    const layers = [{ mediaType, digest: registry.putBlob('team/app', content), size: content.length }];
    return registry.putManifest('team/app', { schemaVersion: 2, config: { mediaType: artifactType }, layers, subject });
  }
  const open = ({ policy, ...settings }: { policy: unknown } = trusting()) => connect(policy, settings);
  const decide = async (config?: { policy: unknown }) => (await open(config)).decide();
  const sign = (signer: Signer = leaf(), how?: EnvelopeOptions) => attach(envelope(signer, TARGET, how));
  return { registry, image, attach, sign, open, decide };
}

/** The decision on an image with this one signature. */
export async function judge(signer: Signer, how?: EnvelopeOptions, config?: { policy: unknown }) {
  const { sign, decide } = await world();
  sign(signer, how);
  return decide(config);
}

type Served = Buffer | number | { location: string } | ((rest: string) => Buffer);

/** An authority's web server. What it serves goes by the first step of the path. */
export async function authorityServer() {
  const served: Record<string, Served> = {};
  const requests: { url: string; headers: IncomingHttpHeaders }[] = [];
  const server = createServer(({ url = '', headers }, response) => {
    requests.push({ url, headers });
    const [, name, rest = ''] = new URL(url, 'http://authority').pathname.split('/');
    const reply = served[name] ?? 404;
    if (typeof reply === 'number') response.writeHead(reply).end();
    else if (typeof reply === 'function') response.end(reply(decodeURIComponent(rest)));
    else if (Buffer.isBuffer(reply)) response.end(reply);
    else response.writeHead(302, reply).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address() as { port: number };
  return { served, requests, port, url: (name: string) => `http://127.0.0.1:${port}/${name}` };
}
