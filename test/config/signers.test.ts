import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { loadSettings } from '../../agent/config/load.ts';
import { recordingAnswers, withStoredAnswers } from '../../agent/vm/gate/stored-evidence.ts';
import { tempFile } from '../support/fixtures.ts';
import { DIGEST, IMAGE } from '../support/payload.ts';
import { runBootgate } from '../support/run.ts';
import { authority } from '../support/sigstore/company-ca.ts';
import { bundle, clusterImagePolicy, pemOf } from '../support/sigstore/cosign.ts';
import { GITHUB_ISSUER, workflowRun } from '../support/sigstore/github.ts';
import { newKey, sigstoreInstance } from '../support/sigstore/instance.ts';
import { load, world } from '../trust/signature/sigstore/world.ts';

const [key, other] = [newKey(), newKey()];
const instance = sigstoreInstance();
const ca = authority('root');
const secret = String(key.privateKey.export({ type: 'pkcs8', format: 'pem' }));
const github = 'acme/web';

it.each([
  [{}, 'signers[0]: set exactly one of key, github, issuer and ca'],
  [{ key: 'a.pub', github }, 'set exactly one of'],
  [{ keys: 'a.pub' }, 'Did you mean "key"?'],
  [{ key: '' }, 'signers[0].key: this is empty'],
  [{ key: 'missing.pub' }, /signers\[0\]\.key: Cannot read \/.*missing\.pub: there is no such file/],
  [{ key: secret }, 'signers[0].key: this holds a private key'],
  [{ key: instance.rootPem }, 'expected PEM blocks labelled PUBLIC KEY'],
  [{ key: 'awskms:///alias/a' }, 'only gcpkms:// keys can be fetched'],
  [{ key: pemOf(key), ref: 'refs/heads/main' }, 'signers[0].ref: this goes with github'],
  [{ key: pemOf(key), trustRoot: 'corp' }, 'does nothing for key'],
  [{ key: pemOf(key), annotations: { env: null } }, 'annotations.env: expected text'],
  [{ github: 'acme' }, 'is not one repository'],
  [{ github: 'acme/*' }, 'is not one repository'],
  [{ github, ref: 'main' }, 'such as refs/heads/main'],
  [{ github, ref: 'refs/tags/*' }, 'no wildcard'],
  [{ github, ref: null }, 'signers[0].ref: expected text'],
  [{ github, workflow: '' }, "is not a workflow's file"],
  [{ github, workflow: 'Release' }, "is not a workflow's file"],
  [{ github, subject: 'a' }, 'this goes with issuer or ca'],
  [{ github, trustRoot: 'corp' }, 'signers[0].trustRoot: there is no "corp" under sigstore.trustRoots'],
  [{ github, trustRoot: `${JSON.stringify(instance.trustedRoot)}\n\n{"mediaType` }, 'its text, line 3, is not a'],
  [{ issuer: 'accounts.google.com', subject: 'a@b' }, 'expected a URL'],
  [{ issuer: GITHUB_ISSUER }, 'signers[0].subject: this is required'],
  [{ ca: instance.rootPem }, 'signers[0].subject: this is required'],
  [{ ca: String(authority('issuing', ca).certificate), subject: 'a@b' }, 'expected the root certificate'],
  [{ ca: instance.rootPem + secret, subject: 'a@b' }, 'signers[0].ca: this holds a private key'],
])('refuses the signer of case %#', async (signer, words) => {
  const loading = load({ image: IMAGE, signers: [signer] });
  await expect(loading).rejects.toThrow(words);
  await expect(loading).rejects.not.toThrow(secret.split('\n')[1]);
});

it('admits nothing with an empty list', async () => {
  await expect(load({ image: IMAGE, signers: [] })).rejects.toThrow('nothing could be verified');
});

it('needs every signer, any one key of each, and the policy too', async () => {
  const { refer, result } = await world();
  refer(bundle(key, DIGEST));
  const both = { key: pemOf(other) + pemOf(key) };
  expect(await result(undefined, { signers: [both] })).toBe('admitted attested');
  expect(await result(undefined, { signers: [both, { key: pemOf(other) }] })).toBe('denied unknown-key');
  expect(await result(clusterImagePolicy([{ static: { action: 'fail' } }]), { signers: [both] })).toBe(
    'denied always-deny',
  );
});

it("finds a file beside the configuration, and makes its content the policy's", async () => {
  const file = tempFile('config.json', { image: IMAGE, signers: [{ key: 'cosign.pub' }] });
  const policyWith = async (content: Buffer) => {
    writeFileSync(join(dirname(file), 'cosign.pub'), content);
    return JSON.stringify((await loadSettings({ file })).policy);
  };
  const line = (signer) => pemOf(signer).split('\n')[1];
  expect(await policyWith(Buffer.from(pemOf(key)))).toContain(line(key));
  expect(await policyWith(Buffer.from(`\uFEFF${pemOf(other).replaceAll('\n', '\r\n')}`, 'utf16le'))).toContain(
    line(other),
  );
});

it('warns of a ClusterImagePolicy that names a known reusable workflow, and keeps that out of the policy', async () => {
  const read = async (subjectRegExp: string) => {
    const policy = clusterImagePolicy([{ keyless: { identities: [{ issuer: GITHUB_ISSUER, subjectRegExp }] } }]);
    const events: string[] = [];
    const file = tempFile('config.json', { image: IMAGE, policy });
    expect(JSON.stringify(await loadSettings({ file }, ({ event }) => events.push(event)))).not.toContain('WHOEVER');
    return events;
  };
  expect(await read('^https://github\\.com/slsa-framework/slsa-github-generator/')).toEqual([
    'policy.reusable-workflow',
  ]);
  expect(await read('^https://github\\.com/acme/web/')).toEqual([]);
});

it('is undecided while the registry is down, unless stored evidence stands in', async () => {
  const { refer, connect, registry } = await world();
  refer(bundle(workflowRun(instance), DIGEST, { log: instance }));
  const { decide } = await connect(undefined, {
    signers: [{ github, trustRoot: JSON.stringify(instance.trustedRoot) }],
  });
  const answers = {};
  expect((await decide((evidence) => recordingAnswers(evidence, answers))).verdict).toBe('admitted');
  await registry.close();
  expect((await decide()).verdict).toBe('undecided');
  const stored = JSON.parse(JSON.stringify(answers));
  expect((await decide((evidence) => withStoredAnswers(evidence, stored))).verdict).toBe('admitted');
});

it("takes a signer from verify's flags, with files from the working folder", { timeout: 120_000 }, async () => {
  const { refer, image } = await world();
  refer(bundle(workflowRun(instance), DIGEST, { log: instance, annotations: { env: 'a=b' } }));
  const cwd = dirname(tempFile('root.json', instance.trustedRoot));
  const config = tempFile('config.json', { signers: [{ key: pemOf(other) }] });
  const verify = (...flags: string[]) =>
    runBootgate(['verify', image, '--config', config, '--github', github, '--trust-root', 'root.json', ...flags], {
      cwd,
    });
  expect(await verify('--workflow=release.yml', '--ref=refs/heads/main', '--annotation=env=a=b')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('[pass] signer acme/web (attested)'),
  });
  expect((await verify('--annotation=env=a')).stdout).toContain('(wrong-annotation)');
  expect(await verify('--github', 'acme/other')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching('one signer'),
  });
});
