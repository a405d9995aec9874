import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { InvalidInput } from '../../../agent/base/errors.ts';
import { writeFiles } from '../../../agent/workstation/bake/folder.ts';
import { checkSealedFile } from '../../../agent/workstation/bake/sealed-file.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';
import { pemOf } from '../../support/sigstore/cosign.ts';
import { newKey, sigstoreInstance } from '../../support/sigstore/instance.ts';

const BAKED = '/usr/share/oem/bootgate/files';
const ATTESTORS = 'attestors: [projects/acme/attestors/qa]\n';
const DENY = 'defaultAdmissionRule: {evaluationMode: ALWAYS_DENY, enforcementMode: ENFORCED_BLOCK_AND_AUDIT_LOG}';

async function check(sealed: string, included: Record<string, string> = {}) {
  const includes = join(tempFolder(), 'files');
  await writeFiles(includes, included);
  return checkSealedFile({ origin: 'mine.yaml', copy: tempFile('sealed.yaml', sealed), includes });
}

async function refusal(...args: Parameters<typeof check>) {
  const error = await check(...args).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InvalidInput);
  return error.message;
}

describe('a policy file', () => {
  test('is read from among the included files, and its mistakes go by its baked name', async () => {
    expect((await check(`policy: ${BAKED}/p.yaml`, { 'p.yaml': DENY })).warnings).toEqual([]);
    const message = await refusal(`policy: ${BAKED}/p.yaml`, { 'p.yaml': DENY.replace('ALWAYS_DENY', 'NEVER') });
    expect(message).toContain(`${BAKED}/p.yaml, line 1`);
  });

  test.for([
    'p.yaml',
    './p.yaml',
    'files/p.yaml',
    '/var/lib/p.yaml',
    `${BAKED}-old/p.yaml`,
    `${BAKED}/../../../../../var/p.yaml`,
  ])('is refused as %s, with the name to use', async (path) => {
    expect(await refusal(`policy:\n  - projects/acme/policy\n  - ${path}`, { 'p.yaml': DENY })).toBe(
      `mine.yaml, line 3: policy[1]: "${path}" is outside the sealed partition. ` +
        `Bring it with --include, and name it as "${BAKED}/p.yaml".`,
    );
  });

  test('is refused though it exists on the machine that prepares', async () => {
    expect(await refusal(`policy: ${tempFile('p.yaml', DENY)}`)).toContain('is outside the sealed partition');
  });

  test.for(['other.yaml', 'folder', 'folder/p.yaml/p.yaml'])('is refused when %s is no included file', async (name) => {
    const message = await refusal(`policy: ${BAKED}/${name}`, { 'folder/p.yaml': DENY });
    expect(message).toContain('is not among the included files');
  });
});

const instance = sigstoreInstance();

test.for([
  ['key', '', pemOf(newKey())],
  ['ca', ', subject: ci@acme.example', instance.rootPem],
  ['trustRoot', ', github: acme/web', JSON.stringify(instance.trustedRoot)],
])("a signer's %s is read from among the included files alone", async ([setting, rest, content]) => {
  const sealed = (path: string) => `signers:\n  - {${setting}: ${path}${rest}}`;
  expect((await check(sealed(`${BAKED}/a.json`), { 'a.json': content })).warnings).toEqual([]);
  expect(await refusal(sealed('a.json'), { 'a.json': content })).toBe(
    `mine.yaml, line 2: signers[0].${setting}: "a.json" is outside the sealed partition. ` +
      `Bring it with --include, and name it as "${BAKED}/a.json".`,
  );
});

describe("a Grafeas server's files", () => {
  const files = { caFile: `${BAKED}/ca.pem`, certFile: `${BAKED}/cert.pem`, keyFile: `${BAKED}/key.pem` };
  const included = { 'ca.pem': '', 'cert.pem': '', 'key.pem': '' };
  const server = (changes = {}) => JSON.stringify({ url: 'https://grafeas.test', ...files, ...changes });

  test('may be included, with a warning for the key', async () => {
    expect((await check(`${ATTESTORS}grafeas: ${server()}`, included)).warnings).toEqual([
      `"${BAKED}/key.pem" holds a secret, which whoever may use the image can read.`,
    ]);
  });

  test.for(Object.keys(files))('are refused when %s is elsewhere', async (key) => {
    for (const path of ['/etc/x.pem', `${BAKED}/../../../../../etc/x.pem`]) {
      const grafeas = server({ [key]: path });
      const attestor = `attestors: [{name: qa, note: projects/a/notes/qa, publicKeys: [], grafeas: ${grafeas}}]`;
      const outside = `grafeas.${key}: "${path}" is outside`;
      expect(await refusal(`${ATTESTORS}grafeas: ${grafeas}`, included)).toContain(`line 2: ${outside}`);
      expect(await refusal(attestor, included)).toContain(`line 1: attestors[0].${outside}`);
    }
  });
});

describe("a webhook's files", () => {
  const NAMES = {
    path: 'hook.yaml',
    kubeconfig: 'kube/config',
    ca: 'ca.pem',
    cert: 'cert.pem',
    key: 'key.pem',
    token: 'token',
  };
  const sealed = `policy: ${BAKED}/admission.yaml`;

  function webhook(changes = {}, user?: object) {
    const { path, kubeconfig, ca, cert, key, token } = { ...NAMES, ...changes };
    return {
      'admission.yaml': `{kind: AdmissionConfiguration, plugins: [{name: ImagePolicyWebhook, path: "${path}"}]}`,
      'hook.yaml': `imagePolicy: {kubeConfigFile: "${kubeconfig}"}`,
      'kube/config': JSON.stringify({
        clusters: [{ name: 'c', cluster: { server: 'https://hook.test', 'certificate-authority': ca } }],
        users: [{ name: 'u', user: user ?? { 'client-certificate': cert, 'client-key': key, tokenFile: token } }],
      }),
      ...Object.fromEntries(['ca.pem', 'cert.pem', 'key.pem', 'token'].map((name) => [`kube/${name}`, ''])),
    };
  }
  const secretsIn = async (included: Record<string, string>) =>
    (await check(sealed, included)).warnings.map((warning) => /files\/(.*)" holds a secret/.exec(warning)?.[1]);

  test('may name each other by relative paths, with a warning for each secret', async () => {
    expect(await secretsIn(webhook())).toEqual(['kube/key.pem', 'kube/token']);
    expect(await secretsIn(webhook({}, { token: 'inline' }))).toEqual(['kube/config']);
    expect(await secretsIn(webhook({}, {}))).toEqual([]);
  });

  test.for(Object.keys(NAMES))('are refused when the %s is elsewhere or missing', async (name) => {
    for (const path of ['/var/x', `${'../'.repeat(9)}var/x`]) {
      expect(await refusal(sealed, webhook({ [name]: path }))).toContain('"/var/x", which is outside');
    }
    expect(await refusal(sealed, webhook({ [name]: 'absent' }))).toMatch(/absent", which is not among/);
  });

  test.for([
    'policy: {imagePolicy: {kubeConfigFile: kube/config}}',
    'policy: |\n  imagePolicy:\n    kubeConfigFile: kube/config',
  ])('are refused by a relative path in the inline %j', async (inline) => {
    expect(await refusal(inline, webhook())).toMatch(/kube\/config".* is outside the sealed partition/);
    await check(inline.replace('kube/config', `${BAKED}/kube/config`), webhook());
  });
});

test("the workload's own paths are not the gate's files", async () => {
  const container = 'container: {volumes: [{mountPath: /data, hostPath: /var/data}], env: {keyFile: /key}}';
  expect((await check(ATTESTORS + container)).warnings).toEqual([]);
});
