import { expect, test } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { RegistryClient } from '../../../agent/clients/registry/client.ts';
import { toRegistryFailure } from '../../../agent/clients/registry/failures.ts';
import { testRegistry } from '../../support/registry.ts';

async function setUp(options, findLogin) {
  const registry = await testRegistry(options);
  const digest = registry.putManifest('app', { schemaVersion: 2 }, 'v1');
  const client = new RegistryClient({ findLogin, retries: 0 });
  return { registry, digest, read: () => client.manifest({ registry: registry.host, path: 'app' }, 'v1') };
}

test('a login that has expired with a 403 is fetched again', async () => {
  const login = { username: 'AWS', password: 'first' };
  let stored = { ...login };
  const { read, digest } = await setUp({ auth: 'basic', login, forbidsOldLogins: true }, async () => stored);
  await read();
  stored = { ...Object.assign(login, { password: 'second' }) };
  expect(await read()).toMatchObject({ digest });

  login.password = 'third';
  await expect(read()).rejects.toMatchObject({ reason: 'permission-denied', remedy: expect.stringMatching(/expired/) });
  stored = { ...login };
  expect(await read()).toMatchObject({ digest });
});

test('a refusal stands when the registry tells a stranger 404', async () => {
  const login = { username: 'u', password: 'p' };
  const { registry, read } = await setUp({ auth: 'basic', login }, async () => login);
  await read();
  registry.addFault({ path: '/v1', status: 403, times: 2 });
  registry.addFault({ path: '/v1', status: 404, body: '{"errors":[]}' });
  await expect(read()).rejects.toMatchObject({ reason: 'permission-denied' });
});

test("while the login cannot be fetched, a stranger's 404 is no absence", async () => {
  const { registry, read } = await setUp({ auth: 'token' }, () => Promise.reject(new Failure('timeout', 'Late.')));
  registry.remove('app/manifests/v1');
  for (let count = 0; count < 2; count++) await expect(read()).rejects.toMatchObject({ reason: 'timeout' });
});

test.each([
  [
    'us-docker.pkg.dev',
    'Permission denied on resource',
    false,
    /^Grant the service account roles\/\S+ on the repository,/,
  ],
  ['us-docker.pkg.dev', 'Permission denied on resource', true, /give a login for us-docker.pkg.dev/],
  ['us-docker.pkg.dev', 'This API method requires billing to be enabled.', false, /^Turn billing on/],
  ['gcr.io', "Request is prohibited by organization's policy.", false, /perimeter/],
  ['gcr.io', 'Artifact Registry API has not been used in project 1 before.', false, /^Enable the/],
  ['ghcr.io', 'denied', false, /give a login for ghcr.io/],
])('a 403 of %s that says "%s" has its own remedy (own login: %s)', (registry, message, hasOwnLogin, remedy) => {
  const reply = { status: 403, headers: {}, body: Buffer.from(JSON.stringify({ errors: [{ message }] })) };
  expect(toRegistryFailure(reply, { registry, path: 'p/r/app' }, hasOwnLogin).remedy).toMatch(remedy);
});
