import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { InvalidInput } from '../../../agent/base/errors.ts';
import { loadSettings } from '../../../agent/config/load.ts';
import { trustFingerprint } from '../../../agent/vm/gate/stored-evidence.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';
import { ACME, statement, trustPolicy } from '../../support/notation/envelope.ts';
import { certify, ISSUER, newRoot } from '../../support/notation/pki.ts';
import { DIGEST, IMAGE } from '../../support/payload.ts';

const root = newRoot();
const SKIP = { name: 's', registryScopes: ['r.example/app'], signatureVerification: { level: 'skip' } };

function load(policy: unknown, trustStores: object = { 'ca:acme': root.pem }, warn?) {
  return loadSettings({ file: tempFile('config.json', { image: IMAGE, policy, notation: { trustStores } }) }, warn);
}

async function refusal(...parameters: Parameters<typeof load>) {
  const error = await load(...parameters).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InvalidInput);
  return error.message;
}

const identities = (...trustedIdentities: unknown[]) => [statement({ trustedIdentities })];
const scopes = (...registryScopes: string[]) => [statement({ registryScopes })];

it.for<[string, object[]]>([
  ['trustPolicies: at least one', []],
  ['[1].name: an earlier statement', [statement(), { ...SKIP, name: 'all' }]],
  ['[1].registryScopes[0]: the scope "*" is listed twice', [statement(), statement({ name: 'b' })]],
  ['is listed twice', scopes('r.example/app', 'R.example:443/app')],
  ['must be the only scope', scopes('r.example/app', '*')],
  ['has a wildcard', scopes('r.example/*')],
  ['is not a repository', scopes('r.example')],
  ['is not a repository', scopes('https://r.example/app')],
  ['has a tag or a digest', scopes('r.example/app:v1')],
  ['level: expected one of', [statement({}, { level: 'Strict' })]],
  ['integrity is always enforced', [statement({}, { override: { integrity: 'log' } })]],
  ['override.expiry: expected one of enforce, log.', [statement({}, { override: { expiry: 'skip' } })]],
  ['Did you mean "revocation"?', [statement({}, { override: { revokation: 'log' } })]],
  ['trustStores: at least one', [statement({ trustStores: [] })]],
  ['not of the form ca:NAME', [statement({ trustStores: ['acme'] })]],
  ['trustStores[1]: there is no "tsa:acme"', [statement({ trustStores: ['ca:acme', 'tsa:acme'] })]],
  ['trustedIdentities: at least one', identities()],
  ['must stand alone', identities('*', ACME)],
  ['has no type', identities('C=US, ST=WA, O=Acme')],
  ['Put it in quotes', identities({ 'x509.subject': 'C=US' })],
  ['lacks ST', identities('x509.subject: C=US, O=Acme')],
  ['lacks O', identities('x509.subject: C=US, ST=WA, O= ')],
  ['has ST twice', identities(`${ACME}, S=OR`)],
  ['Put a backslash before a comma', identities(`${ACME}, Inc.`)],
  ['cannot be read', identities(`${ACME}+CN=ci`)],
  ['cannot be read', identities(`${ACME}, CN=#0c0141`)],
  ['[1]: this overlaps', identities(`${ACME}, CN=ci`, ACME)],
  ['would admit every image', [{ ...SKIP, registryScopes: ['*'] }]],
  ['skip uses none', [{ ...SKIP, trustStores: ['ca:acme'] }]],
  ['takes no override', [{ ...SKIP, signatureVerification: { level: 'skip', override: { expiry: 'log' } } }]],
])('refuses a trust policy with: %s', async ([why, statements]) => {
  expect(await refusal(trustPolicy(...statements))).toContain(why);
});

it('refuses another version', async () => {
  expect(await refusal({ ...trustPolicy(statement()), version: '2.0' })).toContain('Write "1.0"');
});

it.for<[string, string, unknown]>([
  ['Cannot read /nonexistent.pem', 'ca:acme', '/nonexistent.pem'],
  ['holds no certificate', 'ca:acme', root.keys.publicKey.export({ type: 'spki', format: 'pem' })],
  ['holds a private key', 'ca:acme', root.pem + String(root.keys.privateKey.export({ type: 'pkcs8', format: 'pem' }))],
  ['certificate 2 is damaged', 'ca:acme', root.pem + root.pem.slice(0, 200)],
  ['"][1]: the certificate', 'ca:acme', [root.pem, certify('ci', { issuer: root }).pem]],
  ['is not a root', 'tsa:acme', certify('middle', { issuer: root, extensions: ISSUER }).pem],
])('refuses a store with: %s', async ([why, name, store]) => {
  const message = await refusal(trustPolicy(statement({ trustStores: [name] })), { [name]: store });
  expect(message).toMatch(/config\.json, line 1: notation\.trustStores\[/);
  expect(message).toContain(why);
});

it('reads the same store from text, from DER, and from a file that Windows saved', async () => {
  const windows = Buffer.from(`\uFEFFsubject=root\r\n${root.pem.replaceAll('\n', '\r\n')}`, 'utf16le');
  const forms = [root.pem, root.pem.replaceAll('\n', ' '), [tempFile('a.crt', root.der)], tempFile('a.pem', windows)];
  const fingerprintOf = async (store: unknown) =>
    trustFingerprint(await load(trustPolicy(statement()), { 'ca:acme': store }));
  expect(new Set(await Promise.all(forms.map(fingerprintOf))).size).toBe(1);
  expect(await fingerprintOf(newRoot().pem)).not.toBe(await fingerprintOf(root.pem));
});

it('warns of audit, and of an identity that needs a plugin', async () => {
  const events: string[] = [];
  const policy = trustPolicy(statement({ trustedIdentities: ['arn:aws:signer', ACME] }, { level: 'audit' }));
  await load(policy, undefined, ({ event }) => events.push(event));
  expect(events).toEqual(['config.audit-level', 'config.plugin-identity']);
});

it("reads the manual's example, with its files beside the configuration", async () => {
  const page = readFileSync(new URL('../../../docs/notation.md', import.meta.url), 'utf8');
  const [config, policy] = [...page.matchAll(/```\w+\n([^`]+)```/g)].map(([, text]) => text);
  const folder = tempFolder();
  const files = {
    'bootgate.yaml': config.replace('sha256:...', DIGEST),
    'trustpolicy.json': policy,
    'acme-root.pem': root.pem,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const { rules } = (await loadSettings({ file: join(folder, 'bootgate.yaml') })).policy;
  const trust = { stores: { ca: [root.der.toString('base64')] }, identities: [{ C: 'US', ST: 'WA', O: 'Acme' }] };
  expect(rules).toMatchObject([{ kind: 'notation', statements: [{ scopes: ['acme.azurecr.io/web'], trust }] }]);
});
