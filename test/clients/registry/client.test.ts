import { describe, expect, test, vi } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { REGISTRY } from '../../../agent/base/limits.ts';
import { nextAddress, registryRoot } from '../../../agent/clients/registry/addresses.ts';
import { RegistryClient, tagFor } from '../../../agent/clients/registry/client.ts';
import { googleLogins, mayShowLogin } from '../../../agent/clients/registry/logins.ts';
import { sha256Digest } from '../../sandbox/registry.ts';
import { testRegistry } from '../../support/registry.ts';

const login = { username: 'reader', password: 'pass:word' };
const EMPTY = { schemaVersion: 2, layers: [] };

async function setUp(options = {}, findLogin = async () => options.login, retries = 0) {
  const registry = await testRegistry(options);
  const digest = registry.putManifest('team/app', EMPTY, 'v1');
  const attach = (id) => registry.putManifest('team/app', { ...EMPTY, subject: { digest }, annotations: { id } });
  const client = new RegistryClient({ findLogin, retries });
  return { registry, digest, attach, client, app: { registry: registry.host, path: 'team/app' } };
}

describe('manifests, blobs and JSON', () => {
  test('are read by tag, digest and path', async () => {
    const { registry, client, app, digest } = await setUp();
    const platform = { os: 'linux', architecture: 'arm64' };
    registry.putManifest(
      'team/app',
      { schemaVersion: 2, manifests: [{ digest: '../x' }, { digest, platform }] },
      'all',
    );
    registry.putJson('team/app/tags/list', { tags: ['v1'] });
    expect(await client.manifest(app, 'v1')).toEqual({
      digest,
      size: 31,
      mediaType: '',
      layers: [],
      manifests: [],
      annotations: {},
    });
    expect(await client.manifest(app, digest)).toMatchObject({ digest });
    expect((await client.manifest(app, 'all')).manifests).toMatchObject([{ digest, platform }]);
    expect(await client.manifest(app, 'v2')).toBeUndefined();
    expect(String(await client.blob(app, registry.putBlob('team/app', 'bytes'), 5))).toBe('bytes');
    expect(await client.json(app, 'tags/list')).toEqual({ tags: ['v1'] });
  });

  test('are refused when they do not match their digest', async () => {
    const { registry, client, app, digest } = await setUp();
    const body = JSON.stringify({ schemaVersion: 2 });
    registry.addFault({ path: '/v1', body, headers: { 'docker-content-digest': digest } });
    registry.addFault({ path: digest, body, headers: { 'docker-content-digest': sha256Digest(body) } });
    await expect(client.manifest(app, 'v1')).rejects.toThrow('does not match its digest');
    await expect(client.manifest(app, digest)).rejects.toThrow('does not match its digest');
    await expect(client.blob(app, digest, 100)).rejects.toThrow('does not match its digest');
  });

  test('are refused above their size limit', async () => {
    const { registry, client, app } = await setUp();
    registry.addFault({ path: '/v1', body: ' '.repeat(REGISTRY.manifestBytes + 1) });
    await expect(client.manifest(app, 'v1')).rejects.toMatchObject({ reason: 'too-large' });
    const blob = registry.putBlob('team/app', 'bytes');
    await expect(client.blob(app, blob, 4)).rejects.toMatchObject({ reason: 'too-large' });
  });

  test.each([
    [{ status: 404, html: true }, 'bad-reply'],
    [{ status: 200, html: true }, 'bad-reply'],
    [{ status: 403 }, 'permission-denied'],
    [{ status: 429 }, 'rate-limited'],
    [{ status: 503 }, 'unavailable'],
    [{ connection: 'reset' }, 'unavailable'],
  ])('%j is the failure %s, never an absence', async (fault, reason) => {
    const { registry, client, app } = await setUp();
    registry.addFault({ path: '/v1', ...fault });
    await expect(client.manifest(app, 'v1')).rejects.toMatchObject({ reason });
  });

  test('a passing error is retried', async () => {
    const { registry, client, app, digest } = await setUp({}, undefined, 1);
    registry.addFault({ path: '/v1', status: 503, times: 1 });
    expect(await client.manifest(app, 'v1')).toMatchObject({ digest });
  });
});

describe('authentication', () => {
  test.each([{ auth: 'basic', login }, { auth: 'token', login }, { auth: 'token' }])('%j', async (options) => {
    const { client, app, digest } = await setUp(options);
    expect(await client.manifest(app, 'v1')).toMatchObject({ digest });
  });

  test.each(['basic', 'token'])('a wrong login is refused (%s)', async (auth) => {
    const { client, app } = await setUp({ auth, login }, async () => ({ ...login, password: 'old' }));
    await expect(client.manifest(app, 'v1')).rejects.toMatchObject({ reason: 'unauthenticated' });
  });

  test('a token is kept until it is refused', async () => {
    const { registry, client, app } = await setUp({ auth: 'token', login });
    await client.manifest(app, 'v1');
    await client.manifest(app, 'v1');
    expect(registry.requests('/token')).toMatchObject([{ query: { service: 'stand-in' } }]);
    registry.expireTokens();
    await client.manifest(app, 'v1');
    expect(registry.requests('/token')).toHaveLength(2);
  });

  test("a token server's 404 is not an absent manifest", async () => {
    const { registry, client, app } = await setUp({ auth: 'token' });
    registry.addFault({ path: '/token', status: 404, body: '{"errors":[]}' });
    await expect(client.manifest(app, 'v1')).rejects.toBeInstanceOf(Failure);
  });

  test('missing credentials matter only for a private repository', async () => {
    const none = () => Promise.reject(new Failure('no-credentials', 'None.'));
    const open = await setUp({ auth: 'token' }, none);
    expect(await open.client.manifest(open.app, 'v1')).toBeDefined();
    const closed = await setUp({ auth: 'token', login }, none);
    await expect(closed.client.manifest(closed.app, 'v1')).rejects.toMatchObject({ reason: 'no-credentials' });
  });

  test("the Google token is for Google's registries and their own token servers", async () => {
    const token = vi.fn(async () => ({ value: 'secret' }));
    const find = googleLogins({ token });
    expect(await find('gcr.io.example.com')).toBeUndefined();
    expect(token).not.toHaveBeenCalled();
    expect(await find('us-docker.pkg.dev')).toEqual({ username: 'oauth2accesstoken', password: 'secret' });
    expect(mayShowLogin('gcr.io', new URL('https://gcr.io/v2/token'))).toBe(true);
    expect(mayShowLogin('gcr.io', new URL('https://example.com/token'))).toBe(false);
    expect(mayShowLogin('docker.io', new URL('https://auth.docker.io/token'))).toBe(true);
  });
});

describe('redirects', () => {
  async function redirected(storageOptions) {
    const { registry, client, app } = await setUp({ auth: 'basic', login });
    const storage = await testRegistry(storageOptions);
    const blob = storage.putBlob('bucket', 'bytes');
    await client.manifest(app, 'v1');
    const location = `http://${storage.host}/v2/bucket/blobs/${blob}`;
    registry.addFault({ path: '/blobs/', status: 307, headers: { location } });
    const result = await client.blob(app, blob, 1000).then(String, ({ reason }) => reason);
    expect(registry.requests('/blobs/')[0].headers.authorization).toMatch(/^Basic /);
    return { result, seen: storage.requests().map(({ headers }) => headers.authorization) };
  }

  test('carry no credentials to another host', async () => {
    expect(await redirected({})).toEqual({ result: 'bytes', seen: [undefined] });
  });

  test('do not let another host ask for the login', async () => {
    expect(await redirected({ auth: 'token', login })).toEqual({ result: 'unauthenticated', seen: [undefined] });
  });

  test('end', async () => {
    const { registry, client, app } = await setUp();
    registry.addFault({ path: '/v1', status: 302, headers: { location: 'v1' } });
    await expect(client.manifest(app, 'v1')).rejects.toThrow('redirects more than');
  });
});

describe('addresses', () => {
  test.each([
    ['docker.io', 'https://registry-1.docker.io/'],
    ['registry.example:5000', 'https://registry.example:5000/'],
    ['localhost.example', 'https://localhost.example/'],
    ['localhost:5000', 'http://localhost:5000/'],
  ])('%s is at %s', (registry, root) => expect(registryRoot(registry).href).toBe(root));

  test.each(['http://storage.example/', 'https://localhost/', 'file:///x', 'https://u:p@storage.example/', 'https://'])(
    'a remote registry cannot point to %s',
    (named) => expect(() => nextAddress(named, new URL('https://registry.example/'))).toThrow('pointed to'),
  );
});

describe('referrers', () => {
  const digestsOf = ({ items }) => items.map(({ digest }) => digest).sort();

  test.each([true, false])('come from every page and the fallback tag (API: %s)', async (referrersApi) => {
    const { registry, client, app, digest, attach } = await setUp({ referrersApi, referrersPerPage: 2 });
    const attached = ['a', 'b', 'c'].map(attach);
    const listed = [attached[0], sha256Digest('older')];
    const index = { schemaVersion: 2, manifests: listed.map((entry) => ({ digest: entry })) };
    registry.putManifest('team/app', index, tagFor(digest));
    const listing = await client.referrers(app, digest);
    expect(listing.incomplete).toBeUndefined();
    expect(digestsOf(listing)).toEqual((referrersApi ? [...attached, listed[1]] : listed).sort());
  });

  test.each([404, 503])('keep the first page when the second answers %i', async (status) => {
    const { registry, client, app, digest, attach } = await setUp({ referrersPerPage: 1 });
    const [first] = ['a', 'b'].map(attach);
    registry.addFault({ path: '/referrers/', after: 1, status });
    expect(await client.referrers(app, digest)).toMatchObject({ items: [{ digest: first }], incomplete: {} });
  });

  test('stop paging', async () => {
    const { registry, client, app, digest } = await setUp();
    registry.addFault({ path: '/referrers/', body: '{"schemaVersion":2}', headers: { link: '<?more>; rel=next' } });
    expect((await client.referrers(app, digest)).incomplete.reason).toBe('too-large');
  });
});
