import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Failure } from '../../agent/base/errors.ts';
import { configSchema } from '../../agent/config/schema.ts';
import { connectGoogle, connectRegistry } from '../../agent/connect/clients.ts';
import { registryLogins } from '../../agent/connect/registry-logins.ts';
import { tempFolder } from '../support/fixtures.ts';
import { testRegistry } from '../support/registry.ts';

const login = { username: 'me', password: 'pass:word' };
const auth = btoa('me:pass:word');
const AT_A_DESK = { usesDockerLogins: true };
const NO_GOOGLE = { token: () => Promise.reject(new Failure('no-credentials', 'No Google login.')) };
const GOOGLE = { token: async () => ({ value: 'google' }) };

afterEach(() => vi.unstubAllEnvs());

/** `helpers` are shell scripts, by the end of their names. */
function dockerConfig(config, helpers: Record<string, string> = {}) {
  const folder = tempFolder();
  writeFileSync(join(folder, 'config.json'), typeof config === 'string' ? config : JSON.stringify(config));
  for (const [name, script] of Object.entries(helpers)) {
    writeFileSync(join(folder, `docker-credential-${name}`), `#!/bin/sh\n${script}`, { mode: 0o755 });
  }
  vi.stubEnv('DOCKER_CONFIG', folder);
  vi.stubEnv('PATH', folder);
}

function find(registry, { credentials = NO_GOOGLE, options = AT_A_DESK, registries = {}, signal } = {}) {
  const config = configSchema.parse({ registries });
  return registryLogins(
    config,
    credentials,
    connectGoogle(config.endpoints, credentials, 0),
    options,
  )(registry, signal);
}

describe('config.json', () => {
  test.each([
    ['registry.example', 'registry.example', { auth }],
    ['registry.example:5000', 'https://registry.example:5000/v2/', { auth }],
    ['registry.example', 'registry.example', login],
    ['docker.io', 'https://index.docker.io/v1/', { auth }],
    ['docker.io', 'docker.io', { auth }],
  ])('gives %s the login under %s', async (registry, key, entry) => {
    dockerConfig({ auths: { 'https://index.docker.io/v1/access-token': { auth: btoa('a:b') }, [key]: entry } });
    expect(await find(registry)).toMatchObject(login);
    expect(await find(`${registry}1`)).toBeUndefined();
  });

  test('is in the home folder by default, and need not exist', async () => {
    const home = tempFolder();
    vi.stubEnv('DOCKER_CONFIG', '');
    vi.stubEnv('HOME', home);
    expect(await find('registry.example')).toBeUndefined();
    mkdirSync(join(home, '.docker'));
    writeFileSync(join(home, '.docker/config.json'), JSON.stringify({ auths: { 'registry.example': { auth } } }));
    expect(await find('registry.example')).toMatchObject(login);
  });

  test('is named, and not quoted, when it is malformed', async () => {
    dockerConfig('{"auths": hunter2');
    await expect(find('registry.example')).rejects.toThrow(/config.json is not a Docker configuration in JSON\.$/);
  });

  test.each([
    ['a password', { login }, { auth }],
    ['an identity token', { login, identityToken: 'a&b' }, { auth: btoa('0000:'), identitytoken: 'a&b' }],
    ['an old password, if it is public', {}, { auth }],
  ])('opens a repository with %s', async (_name, options, entry) => {
    const registry = await testRegistry({ auth: 'token', ...options });
    const digest = registry.putManifest('app', { schemaVersion: 2 });
    dockerConfig({ auths: { [registry.host]: entry } });
    const client = await connectRegistry(configSchema.parse({}), NO_GOOGLE, 0, AT_A_DESK);
    expect(await client.manifest({ registry: registry.host, path: 'app' }, digest)).toMatchObject({ digest });
  });
});

describe('a credential helper', () => {
  const echoing = (name) => `read -r server; printf '{"Username":"${name}","Secret":"%s %s"}' "$1" "$server"`;

  test('is chosen by credHelpers, and else by credsStore', async () => {
    const config = { credHelpers: { 'registry.example': 'one' }, credsStore: 'all', auths: { 'docker.io': { auth } } };
    dockerConfig(config, { one: echoing('one'), all: echoing('all') });
    expect(await find('registry.example')).toMatchObject({ username: 'one', password: 'get registry.example' });
    expect(await find('docker.io')).toMatchObject({ username: 'all', password: 'get https://index.docker.io/v1/' });
  });

  test('may know no login', async () => {
    dockerConfig({ credsStore: 'a' }, { a: 'echo credentials not found in native keychain; exit 1' });
    expect(await find('registry.example')).toBeUndefined();
  });

  test.each([
    ['missing', '', 'is not on the PATH'],
    ['../a', '', 'is not the name of a program'],
    ['a', 'echo locked; exit 1', 'failed: "locked"'],
    ['a', `${echoing('me')}; exit 1`, /failed\.$/],
    ['a', 'echo hunter2', /did not print a login\.$/],
    ['a', `echo '{"Username":"_token","Secret":"ya29.made-up"}'`, "goes only to Google's registries"],
    ['a', echoing('_dcgcloud_token'), "goes only to Google's registries"],
  ])('%s that runs "%s" is reported', async (credsStore, a, message) => {
    dockerConfig({ credsStore }, { a });
    await expect(find('registry.example')).rejects.toThrow(message);
  });

  test('that hangs is ended with the decision', async () => {
    dockerConfig({ credsStore: 'a' }, { a: 'exec /bin/sleep 60' });
    await expect(find('registry.example', { signal: AbortSignal.timeout(100) })).rejects.toThrow('in time');
  });
});

test("Docker's logins come last, and never count for the daemon", async () => {
  dockerConfig({ auths: { 'registry.example': { auth }, 'gcr.io': { auth } } });
  expect(await find('registry.example', { options: {} })).toBeUndefined();
  const configured = { username: 'u', password: { secret: 'projects/p/secrets/s/versions/1' } };
  await expect(find('registry.example', { registries: { 'registry.example': configured } })).rejects.toThrow(
    'No Google login',
  );
  expect(await find('registry.example', { registries: { 'registry.example': { caFile: '/ca.pem' } } })).toMatchObject(
    login,
  );
  expect(await find('gcr.io', { credentials: GOOGLE })).toMatchObject({ password: 'google' });
  expect(await find('gcr.io')).toMatchObject(login);
  await expect(find('eu.gcr.io')).rejects.toThrow('No Google login');
  expect(await find('other.example', { credentials: GOOGLE })).toBeUndefined();
});
