/** Runs each example of the manual's pages on policies, with only its keys, addresses and certificate paths filled in. */
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { startGrafeas } from '../../sandbox/grafeas.ts';
import { startWebhook } from '../../sandbox/webhook.ts';
import { certificateAuthority } from '../../support/certificates.ts';
import { cloudBuild, finding, scanState } from '../../support/evidence.ts';
import { attest, createAttestor, DIGEST, IMAGE, occurrenceFor, pkixSigner } from '../../support/index.ts';
import { bench, closing } from './bench.ts';

const page = ['policies', 'webhooks', 'grafeas']
  .map((name) => readFileSync(new URL(`../../../docs/${name}.md`, import.meta.url), 'utf8'))
  .join('\n');
const blocks = [...page.matchAll(/^```yaml\n(?:# (\S+)\n)?(.*?)^```/gms)].map(([, name, text]) => ({ name, text }));

async function setUp() {
  const parts = await bench();
  const authority = certificateAuthority();
  const folder = dirname(authority.issue('vm').certFile);
  const tls = authority.serverOptions();
  const [webhook, grafeas] = [await closing(startWebhook(tls)), await closing(startGrafeas({ tls }))];
  const admission = await closing(startWebhook());
  const signer = pkixSigner();
  for (const { name, text } of blocks) {
    const filled = text
      .replace('YOUR KEY', signer.publicKeyPem.split('\n').slice(1, -2).join(''))
      .replace('https://bouncer.example.com', webhook.url)
      .replace('https://admission.example.com', admission.url)
      .replace('https://grafeas.example.com', grafeas.url)
      .replace('/etc/bootgate/ca.pem', authority.caFile)
      .replaceAll('/etc/bootgate', folder)
      .replace('- freshness.yaml', `- ${folder}/freshness.yaml`);
    writeFileSync(join(folder, name), filled);
  }
  const qa = await createAttestor(parts.sandbox, 'qa', signer);
  return { ...parts, folder, webhook, admission, grafeas, qa };
}

const inDirectory = (directory: string) => ({ image: `us-docker.pkg.dev/demo-project/${directory}/hello@${DIGEST}` });
const upload = ({ sandbox }, days = 29) =>
  sandbox.putDockerImage(IMAGE, new Date(Date.now() - days * 86_400_000).toISOString());

/** Why each example refuses at first, and what makes it pass: a change to the world, or to the settings. */
const STORIES = {
  'bootgate.yaml': { refusal: 'always-allow, too-old', pass: 'always-allow, fresh', change: upload },
  'classic.yaml': {
    refusal: 'no-attestation',
    pass: 'attested',
    change: ({ sandbox, qa }) => attest(sandbox, qa, IMAGE),
  },
  'always-deny.yaml': { refusal: 'always-deny', pass: 'exempt', settings: inDirectory('tools') },
  'signed.yaml': {
    refusal: 'no-attestation',
    pass: 'attested',
    change: ({ sandbox, qa }) => attest(sandbox, qa, IMAGE),
  },
  'directory.yaml': { refusal: 'untrusted-directory', pass: 'trusted-directory', settings: inDirectory('released') },
  'freshness.yaml': { refusal: 'too-old', pass: 'fresh', change: upload },
  'vulnerability.yaml': {
    refusal: 'not-scanned',
    pass: 'scan-passed',
    change: async ({ sandbox }) => {
      await sandbox.addOccurrence(finding('CVE-2022-11111', { effectiveSeverity: 'CRITICAL' }));
      await sandbox.addOccurrence(scanState());
    },
  },
  'slsa.yaml': {
    refusal: 'no-provenance',
    pass: 'trusted-build',
    change: async ({ sandbox }) => (await cloudBuild(sandbox))(),
  },
  'webhook.yaml': {
    refusal: 'webhook-denied',
    pass: 'webhook-allowed',
    change: ({ webhook }) => webhook.setStatus({ allowed: true }),
  },
  'admission.yaml': {
    refusal: 'webhook-denied',
    pass: 'webhook-allowed',
    change: ({ admission }) => admission.setStatus({ allowed: true }),
  },
  'grafeas.yaml': {
    refusal: 'no-attestation',
    pass: 'attested',
    change: async ({ grafeas, qa }) => {
      const { attestation: genericSignedAttestation } = await occurrenceFor(qa, IMAGE);
      const attestation = { attestation: { genericSignedAttestation } };
      grafeas.add({ noteName: 'projects/signing/notes/production', resource: { uri: IMAGE }, attestation });
    },
  },
};

it('no example is left out', () => {
  expect(new Set(blocks.map(({ name }) => name))).toEqual(new Set([...Object.keys(STORIES), 'bouncer.kubeconfig']));
});

it.each(Object.entries(STORIES))('%s refuses, then admits', async (name, { refusal, pass, change, settings }) => {
  const world = await setUp();
  await upload(world, 31);
  const file = join(world.folder, name);
  const document = parse(readFileSync(file, 'utf8'));
  const config = 'image' in document ? document : { policy: file, scope: { namespace: 'prod' } };
  expect(await world.gist(config)).toBe(`denied: ${refusal}`);
  await change?.(world);
  expect(await world.gist({ ...config, ...settings })).toBe(`admitted: ${pass}`);
});
