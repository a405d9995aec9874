import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { OCI_MANIFEST, tagOf } from '../support/sigstore/cosign.ts';
import { sha256Digest } from '../sandbox/registry.ts';
import { cosign } from './harness/cosign.ts';
import { hostTest, REGISTRY } from './harness/index.ts';

const MANIFESTS = `http://${REGISTRY}/v2/web/manifests`;

hostTest('runs what the real cosign has signed, and stops it when the signature is deleted', async ({ host }) => {
  const { network } = host;
  const image = await host.pushImage();
  for (const name of ['ours', 'theirs']) await cosign(network, 'generate-key-pair', `--output-key-prefix=${name}`);
  const sign = (key: string, env: string) =>
    cosign(network, 'sign', '--yes', '--tlog-upload=false', `--key=${key}.key`, `--annotations=env=${env}`, image);
  await host.configure({
    image,
    signers: [{ key: readFileSync(join(network.folder, 'ours.pub'), 'utf8'), annotations: { env: 'prod' } }],
    polling: { initial: '500ms', max: '1s' },
    rolloutWindow: '2s',
    revalidateEvery: '1s',
    onViolation: 'stop',
    container: { ports: ['8080:8080'] },
  });
  await host.boot();
  await host.waitForJournal('no-attestation');

  await sign('theirs', 'prod');
  await host.waitForJournal('unknown-key');
  await sign('ours', 'staging');
  await host.waitForJournal('wrong-annotation');
  expect(await host.run('docker ps --all --quiet; docker images --all --quiet')).toBe('');

  await sign('ours', 'prod');
  await host.waitForPage('hello');

  // This registry deletes only by digest.
  const tag = tagOf(image.split('@')[1], '.sig');
  const signatures = await network.curl(['--header', `Accept: ${OCI_MANIFEST}`, `${MANIFESTS}/${tag}`]);
  await network.curl(['--request', 'DELETE', `${MANIFESTS}/${sha256Digest(Buffer.from(signatures))}`]);
  await host.waitForJournal('workload.stopped');
  expect(await host.run('docker ps --quiet')).toBe('');

  const apiCalls = (await host.sandbox.requests('')).filter(({ path }) => /^\/v1\w*\/projects\//.test(path));
  expect(apiCalls).toEqual([]);
});
