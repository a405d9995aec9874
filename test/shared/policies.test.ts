import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { matchesName, parseClassicPattern, parsePlatformPattern } from '../../agent/base/image-names/patterns.ts';
import { parseImage } from '../../agent/base/image-names/reference.ts';
import { readPgpKey } from '../../agent/trust/signature/pgp.ts';
import { startGrafeas } from '../sandbox/grafeas.ts';
import { startWebhook } from '../sandbox/webhook.ts';
import { tempFile, tempFolder } from '../support/fixtures.ts';
import { DIGEST } from '../support/index.ts';
import { bench, closing, load } from '../trust/policy/bench.ts';

function vectors(name: string) {
  const folder = fileURLToPath(new URL(`../../../shared/vectors/${name}/`, import.meta.url));
  const read = (path: string) => readFileSync(join(folder, path), 'utf8');
  function group(pattern: RegExp) {
    const found = JSON.parse(read('cases.json')).cases.filter((c) => pattern.test(c.group));
    if (found.length === 0) throw new Error(`No group of ${name} fits ${pattern}.`);
    return found;
  }
  return { read, group };
}

describe('binauthz-policies', () => {
  const { read, group } = vectors('binauthz-policies');
  const fileOf = (c) => tempFile('policy.yaml', read(c.file).replace(/\$?\{\w+\}/g, 'filled-in'));
  const policies = group(/^(?:classic|platform)(?:-config-connector)?$/);

  it.each(policies.filter((c) => c.expected === 'sample'))('$id reads $file', async (c) => {
    expect((await load({ policy: fileOf(c) })).policy.rules).toHaveLength(1);
  });

  it.each(policies.filter((c) => c.expected === 'reject'))('$id refuses $image', async (c) => {
    const { verdict, leaves } = await (await bench()).decide({ policy: fileOf(c), image: `${c.image}@${DIGEST}` });
    expect(verdict).toBe('denied');
    expect(leaves.find((leaf) => leaf.verdict === 'denied').name).toContain(c.failingCheck);
  });

  it.each(group(/-pattern$/))('$id $pattern: $expected', (c) => {
    const parse = () => (c.group === 'classic-pattern' ? parseClassicPattern : parsePlatformPattern)(c.pattern);
    if (c.expected === 'error') expect(parse).toThrow(/not a valid pattern/);
    else expect(matchesName(parse(), parseImage(c.image))).toBe(c.expected === 'match');
  });
});

describe('image-policy-webhook', () => {
  const { read, group } = vectors('image-policy-webhook');
  const webhookOf = async (policy: unknown) => (await load({ policy })).policy.rules[0];
  const sampleKubeconfig = () => tempFile('kubeconfig', read('k8s-kubeconfig.yaml'));

  async function served() {
    const server = await closing(startWebhook());
    const kubeConfigFile = tempFile('kubeconfig', { clusters: [{ name: 'c', cluster: { server: server.url } }] });
    return { ...(await bench()), server, policy: { imagePolicy: { kubeConfigFile } } };
  }

  // These are only read. Nothing is sent to the sample's address.
  it.each(group(/^config$/))('$id reads $file, with the sample kubeconfig', async (c) => {
    const folder = tempFolder();
    const relocated = (file: string) => read(file).replace(/(kubeConfigFile"?: )[^,\n]+/, `$1"${sampleKubeconfig()}"`);
    writeFileSync(join(folder, 'imagepolicyconfig.yaml'), relocated('k8s-standalone.yaml'));
    writeFileSync(join(folder, c.file), relocated(c.file));
    expect(await webhookOf(join(folder, c.file))).toMatchObject({
      failsOpen: c.file.startsWith('k8s'),
      webhook: {
        url: 'https://images.example.com/policy',
        caFile: '/path/to/ca.pem',
        allowTtlMs: 50_000,
        retryBackoffMs: 500,
      },
    });
  });

  it.each(group(/^ttl$/))('$id $name', async ({ input, normalized }) => {
    const reading = webhookOf({ imagePolicy: { kubeConfigFile: sampleKubeconfig(), ...input } });
    if (!normalized) return expect(reading).rejects.toThrow(/allowTTL.*\n.*denyTTL.*\n.*retryBackoff/);
    const { allowTTLms: allowTtlMs, denyTTLms: denyTtlMs, retryBackoffMs } = normalized;
    expect((await reading).webhook).toMatchObject({ allowTtlMs, denyTtlMs, retryBackoffMs });
  });

  it('sends what the sample request holds, but for annotations', async () => {
    const { server, policy, decide } = await served();
    const { spec, ...head } = JSON.parse(read('review-request.json'));
    const image = `docker.io/${spec.containers[0].image}@${DIGEST}`;
    await decide({ policy, image, scope: { namespace: spec.namespace } });
    expect(JSON.parse(server.requests[0].body)).toEqual({
      ...head,
      spec: { containers: [{ image }], namespace: spec.namespace },
    });
  });

  it.each(group(/^review$/).filter((c) => c.expected !== 'sample'))('$id $file', async (c) => {
    const { server, policy, gist } = await served();
    server.addFault({ path: '/', body: read(c.file) });
    expect(await gist({ policy })).toBe(
      c.expected === 'accept' ? 'admitted: webhook-allowed' : 'denied: webhook-denied',
    );
  });

  it.each(group(/^bouncer-latest$/))('$id resolveTags agrees on $image', async ({ image, expected }) => {
    const loading = load({ image, resolveTags: true, policy: 'projects/p/policy' });
    if (expected === 'accept') expect((await loading).config.image).toBe(image);
    else await expect(loading).rejects.toThrow('"latest"');
  });

  it.each(group(/^bouncer-registry$/))('$id an allowlist agrees on $image', ({ image, registries, expected }) => {
    const isListed = registries.some((registry) =>
      matchesName(parsePlatformPattern(`${registry}/**`), parseImage(image)),
    );
    expect(isListed).toBe(expected === 'accept');
  });
});

describe('grafeas-tutorial', () => {
  const { read, group } = vectors('grafeas-tutorial');
  const WHEN_SIGNED = new Date('2017-11-01');

  it.each(group(/^admission$/))('$id $name', async (c) => {
    const { gist } = await bench();
    const server = await closing(startGrafeas());
    const occurrence = JSON.parse(read(c.occurrence));
    server.add(occurrence);
    const settings = {
      image: c.image.includes('@') ? c.image : `${c.image}@${DIGEST}`,
      attestors: [
        { name: 'tutorial', note: occurrence.noteName, publicKeys: [{ asciiArmoredPgpPublicKey: read(c.keyFile) }] },
      ],
      grafeas: { url: server.url },
      matchRepository: false,
    };
    if (c.expected === 'reject') return expect(await gist(settings, WHEN_SIGNED)).toBe('denied: no-attestation');
    expect(await gist(settings, WHEN_SIGNED)).toBe('admitted: attested');
    expect(await gist({ ...settings, matchRepository: true }, WHEN_SIGNED)).toBe('denied: wrong-repository');
    expect(await gist(settings)).toBe('denied: key-expired');
  });

  it.each(group(/^signature$/))('$id $name', async (c) => {
    const key = await readPgpKey(read(c.keyFile));
    const signature = readFileSync(
      new URL(`../../../shared/vectors/grafeas-tutorial/${c.signatureFile}`, import.meta.url),
    );
    const { bytes } = await key.open(signature, Buffer.alloc(0), WHEN_SIGNED);
    expect(Buffer.from(bytes).toString()).toContain(c.expectedPayloadText ?? 'sha256:');
  });
});
