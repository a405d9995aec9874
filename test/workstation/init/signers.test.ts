import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { PROJECT } from '../../sandbox/index.ts';
import { DIGEST } from '../../support/payload.ts';
import { authority, employee } from '../../support/sigstore/company-ca.ts';
import { bundle, pemOf, simpleSigning, type Layer } from '../../support/sigstore/cosign.ts';
import { workflowRun } from '../../support/sigstore/github.ts';
import { newKey, sigstoreInstance } from '../../support/sigstore/instance.ts';
import * as notation from '../../trust/signature/notation/world.ts';
import { world } from '../../trust/signature/sigstore/world.ts';
import { ACCOUNT, atDesk, printed, type Desk } from './desk.ts';

const [key, instance, root] = [newKey(), sigstoreInstance(), authority('root')];
const FILES = { 'cosign.pub': pemOf(key), 'root.json': instance.trustedRoot, 'root.pem': String(root.certificate) };

async function withFiles(): Promise<Desk> {
  const desk = await atDesk({ isEmpty: false });
  for (const [name, content] of Object.entries(FILES)) desk.write(name, content);
  return desk;
}

/** What `create` would put into the metadata. */
async function vmConfig({ bootgate }: Desk, create: string[]) {
  const { code, stdout, stderr } = await bootgate(...create, '--dry-run');
  expect([code, stderr]).toEqual([0, expect.not.stringContaining('its own copy')]);
  return parse(`# ${stdout.split('\n\n# ')[1]}`);
}

it.each<[string, string, Layer]>([
  ['a cosign key', '--key cosign.pub --annotation env=1.10', bundle(key, DIGEST, { annotations: { env: '1.10' } })],
  [
    'a key, and an annotation that reads like its file',
    '--key cosign.pub --annotation key=cosign.pub',
    bundle(key, DIGEST, { annotations: { key: 'cosign.pub' } }),
  ],
  [
    'a repository, under a root of one line',
    '--github acme/web --workflow release.yml --ref refs/heads/main --trust-root root.json',
    bundle(workflowRun(instance), DIGEST, { log: instance }),
  ],
  ['a company CA', '--ca root.pem --subject ci@acme.example', simpleSigning(employee(root), DIGEST)],
])('trusts %s with no attestor, at the desk and on a VM that has no file', async (_, flags, signature) => {
  const [desk, { image, refer, result }] = await Promise.all([withFiles(), world()]);
  const init = await desk.init('--image', image, ...flags.split(' '));
  expect([init.code, desk.config().attestors], init.stderr).toEqual([0, undefined]);
  expect(init.stdout).not.toMatch(/signing key|note|attest/);

  expect((await desk.bootgate(...printed(init, 'verify'))).code).toBe(1);
  refer(signature);
  expect((await desk.bootgate(...printed(init, 'verify'))).code).toBe(0);
  expect(await result(undefined, await vmConfig(desk, printed(init, 'create')))).toBe('admitted attested');
  expect((await desk.init('--image', image, ...flags.split(' '))).stdout).toContain('lacks nothing');
});

it("takes Notation's policy and a root in DER to the VM", async () => {
  const [desk, { image, sign, decide }] = await Promise.all([withFiles(), notation.world()]);
  desk.write('trustpolicy.json', notation.trusting().policy);
  writeFileSync('root.crt', notation.root.der);
  desk.write('bootgate.yaml', {
    image,
    policy: 'trustpolicy.json',
    notation: { trustStores: { 'ca:acme': 'root.crt' } },
  });
  const init = await desk.bootgate('init', '--yes');
  sign();
  expect((await decide(await vmConfig(desk, printed(init, 'create')))).result).toBe('admitted attested');
});

it('names a file from the folder of the configuration, however it was typed', async () => {
  const { init, config } = await withFiles();
  mkdirSync('deploy');
  expect((await init('--key', 'cosign.pub', '--config', 'deploy/b.yaml')).code).toBe(0);
  expect(parse(readFileSync('deploy/b.yaml', 'utf8')).signers).toEqual([{ key: '../cosign.pub' }]);
  await init('--key', resolve('cosign.pub'));
  expect(config().signers).toEqual([{ key: './cosign.pub' }]);
});

it("lets the VM read a signer's key in Cloud KMS", async () => {
  const { sandbox, init, config } = await withFiles();
  const name = `projects/${PROJECT}/locations/global/keyRings/bootgate/cryptoKeys/bootgate`;
  await init('--config', 'makes-the-key.yaml');
  expect((await init('--key', `gcpkms://${name}/versions/1`)).code).toBe(0);
  expect([config().attestors, config().signers]).toEqual([undefined, [{ key: `gcpkms://${name}/versions/1` }]]);
  expect(await sandbox.grantsOf(ACCOUNT)).toContain(`roles/cloudkms.publicKeyViewer on ${name}`);
});

it.each([
  ['--github acme', 'the command line: signers[0].github'],
  ['--ref refs/heads/main', 'exactly one of key, github'],
  ['--key cosign.pub --github acme/web', 'exactly one of key, github'],
  ['--ca root.pem', 'signers[0].subject'],
  ['--ca none.pem --subject ci@acme.example', 'none.pem'],
  ['--github acme/web --key private.pem', 'give its public key'],
])('refuses %s before it changes anything', async (flags, why) => {
  const { init, write, writes } = await withFiles();
  write('private.pem', String(key.privateKey.export({ type: 'pkcs8', format: 'pem' })));
  expect(await init(...flags.split(' '))).toMatchObject({ code: 2, stderr: expect.stringContaining(why) });
  expect([await writes(), existsSync('bootgate.yaml')]).toEqual([[], false]);
});
