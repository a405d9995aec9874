import { describe, expect, it, vi } from 'vitest';
import { HTTP } from '../../../agent/base/limits.ts';
import { connect } from '../../support/connect.ts';
import { testSandbox } from '../../support/fixtures.ts';

const path = '/attestors/';

describe('retries', () => {
  it.each([
    { status: 429 },
    { status: 500 },
    { status: 503 },
    { status: 504 },
    { html: true },
    { connection: 'reset' },
    { connection: 'cut' },
  ] as const)('ride out %o', async (fault) => {
    const { sandbox, qa, readAttestor } = await connect({ retries: 2 });
    await sandbox.addFault({ path, times: 2, ...fault });
    expect((await readAttestor()).note).toBe(qa.note);
    expect(await sandbox.requests(path)).toHaveLength(3);
  });

  it('ride out a metadata server that is not ready', async () => {
    const { sandbox, qa, readAttestor } = await connect({ retries: 1 });
    await sandbox.addFault({ path: '/token', status: 503, times: 1 });
    expect((await readAttestor()).note).toBe(qa.note);
  });

  it('end, with the last failure', async () => {
    const { sandbox, readAttestor } = await connect({ retries: 2 });
    await sandbox.addFault({ path, status: 503 });
    await expect(readAttestor()).rejects.toMatchObject({ reason: 'unavailable' });
    expect(await sandbox.requests(path)).toHaveLength(3);
  });

  it.each([400, 403, 404])('are not spent on %i', async (status) => {
    const { sandbox, readAttestor } = await connect({ retries: 2 });
    await sandbox.addFault({ path, status });
    await expect(readAttestor()).rejects.toMatchObject({ httpStatus: status });
    expect(await sandbox.requests(path)).toHaveLength(1);
  });

  it.each(['hang', 'stall'] as const)('stop at the deadline during a %s', async (connection) => {
    const deadline = new AbortController();
    const { sandbox, readAttestor } = await connect({ retries: 100, signal: deadline.signal });
    await sandbox.addFault({ path, connection });
    const outcome = readAttestor().catch((error: unknown) => error);
    await vi.waitUntil(async () => (await sandbox.requests(path)).length > 0, { timeout: 20_000 });
    deadline.abort();
    expect(await outcome).toMatchObject({ reason: 'timeout' });
  });
});

describe('Retry-After', () => {
  it('is waited out when it is short', async () => {
    const { sandbox, readAttestor } = await connect({ retries: 1 });
    await sandbox.addFault({ path, status: 429, retryAfter: 1, times: 1 });
    await readAttestor();
    const [first, second] = await sandbox.requests(path);
    expect(second!.time - first!.time).toBeGreaterThanOrEqual(1000);
  });

  it('is handed to the caller when it is long, and keeps later calls off that API alone', async () => {
    const { sandbox, readAttestor, listSignatures } = await connect({ retries: 4 });
    await sandbox.addFault({ path, status: 429, retryAfter: 120, times: 1 });
    await expect(readAttestor()).rejects.toMatchObject({ reason: 'rate-limited', retryAfterMs: 120_000 });
    await expect(readAttestor()).rejects.toMatchObject({ reason: 'rate-limited' });
    expect(await sandbox.requests(path)).toHaveLength(1);
    expect(await listSignatures()).toEqual({ items: [] });
  });

  it.each([
    ['99999999', HTTP.retryAfterMs],
    ['Fri, 01 Jan 2100 00:00:00 GMT', HTTP.retryAfterMs],
    ['Sat, 01 Jan 2000 00:00:00 GMT', undefined],
    ['soon', undefined],
  ])('of %s asks for %s ms', async (retryAfter, retryAfterMs) => {
    const { sandbox, readAttestor } = await connect();
    await sandbox.addFault({ path, status: 503, retryAfter });
    await expect(readAttestor()).rejects.toMatchObject({ reason: 'unavailable', retryAfterMs });
  });
});

describe('the token', () => {
  it('is fetched once, and again when a server refuses it', async () => {
    const { sandbox, qa, readAttestor } = await connect();
    await readAttestor();
    await readAttestor();
    expect(await sandbox.requests('/token')).toHaveLength(1);
    await sandbox.rotateToken();
    expect((await readAttestor()).note).toBe(qa.note);
    expect(await sandbox.requests('/token')).toHaveLength(2);
  });

  it('is not kept when it is about to expire', async () => {
    const { sandbox, readAttestor } = await connect();
    await sandbox.rotateToken(10);
    await readAttestor();
    await readAttestor();
    expect(await sandbox.requests('/token')).toHaveLength(2);
  });

  it.each([301, 302, 307, 308])('does not follow a %i to another server', async (status) => {
    const { sandbox, qa, readAttestor } = await connect();
    const elsewhere = await testSandbox();
    await sandbox.addFault({ path, status, headers: { location: `${elsewhere.url}/v1/${qa.name}` } });
    await expect(readAttestor()).rejects.toMatchObject({ reason: 'request-refused' });
    expect(await elsewhere.requests()).toEqual([]);
  });

  it('does not pass through an HTTP proxy on its way to loopback', async () => {
    const { qa, readAttestor } = await connect();
    const proxy = await testSandbox();
    for (const name of ['HTTP_PROXY', 'http_proxy']) vi.stubEnv(name, proxy.url);
    for (const name of ['NO_PROXY', 'no_proxy']) vi.stubEnv(name, '');
    expect((await readAttestor()).note).toBe(qa.note);
    expect(await proxy.requests()).toEqual([]);
  });

  it.each(['projects/p/notes/../../secrets/s', 'projects/p/notes/n?x=', 'http://127.0.0.1:1/projects/p/notes/n'])(
    'cannot be steered by a note named %s',
    async (noteReference) => {
      const { sandbox, qa, readAttestor } = await connect();
      await sandbox.putRawAttestor({ name: qa.name, userOwnedGrafeasNote: { noteReference } });
      await expect(readAttestor()).rejects.toMatchObject({ reason: 'bad-reply' });
    },
  );
});
