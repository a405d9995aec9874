import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { HOST } from '../../../agent/base/limits.ts';
import { configSchema } from '../../../agent/config/schema.ts';
import { DockerImages } from '../../../agent/vm/host/docker-images.ts';
import { dockerThat, reply } from './dockerd.ts';

const DIGEST = `sha256:${'a'.repeat(64)}`;
const IMAGE = `registry.test/app@${DIGEST}`;
const PROGRESS = '{"status":"Downloading"}\r\n';

async function pull(answer, { isThere = true, login, signal = new AbortController().signal } = {}) {
  const client = await dockerThat((request, response) =>
    (request.method === 'POST' ? answer : reply(isThere ? 200 : 404, {}))(request, response),
  );
  const image = parsePinnedImage(`registry.test/app:v1@${DIGEST}`);
  return new DockerImages(client, async () => login).pull(image, configSchema.parse({}), signal);
}

describe('a pull', () => {
  test('asks by digest, with the login in a header', async () => {
    const login = { username: 'robot', password: '???>>>~~~' };
    const answer = vi.fn((_request, response) => response.end(`${PROGRESS}not JSON\n${PROGRESS}`));
    await pull(answer, { login });
    const [{ url, headers }] = answer.mock.calls[0];
    expect(Object.fromEntries(new URLSearchParams(url.split('?')[1]))).toEqual({
      fromImage: 'registry.test/app',
      tag: DIGEST,
    });
    // dockerd decodes the URL-safe alphabet only.
    expect(headers['x-registry-auth']).toMatch(/^[\w=-]+$/);
    const sent = JSON.parse(Buffer.from(headers['x-registry-auth'], 'base64url').toString());
    expect(sent).toEqual({ ...login, serveraddress: 'registry.test' });
  });

  test.each([
    [{ errorDetail: { message: 'unexpected EOF' }, error: 'x' }, 'pull-failed', /unexpected EOF.*reach the registry/],
    [{ error: 'unauthorized: bad token' }, 'pull-failed', /bad token.*set registries/],
    [{ error: 'no matching manifest for linux/arm64' }, 'pull-failed', /arm64.*architecture/],
    [{ error: 'manifest unknown' }, 'pull-failed', /unknown.*Push the image/],
    [{ errorDetail: { code: 1 }, error: 'only here' }, 'pull-failed', /only here/],
    [{ errorDetail: { code: 1 } }, 'pull-failed', /errorDetail/],
    [{ error: 'write /x: no space left on device' }, 'disk-full', /disk is full.*Free space/],
  ])('fails on %j after status 200', async (line, reason, words) => {
    const failure = await pull((_request, response) => response.end(PROGRESS + JSON.stringify(line))).catch(
      (error) => error,
    );
    expect([failure?.reason, `${failure?.message} ${failure?.remedy}`]).toEqual([reason, expect.stringMatching(words)]);
  });

  test("gives dockerd's words when it refuses at once", async () => {
    await expect(pull(reply(500, { message: 'no basic auth credentials' }))).rejects.toMatchObject({
      message: expect.stringContaining('no basic auth credentials'),
      remedy: expect.stringContaining('set registries'),
    });
  });

  test('fails when it ends well but leaves no image', async () => {
    await expect(pull((_request, response) => response.end(PROGRESS), { isThere: false })).rejects.toThrow(
      'ended early',
    );
  });

  test('blames dockerd when the stream is cut', async () => {
    const cut = (_request, response) => response.write(PROGRESS, () => response.socket.end());
    await expect(pull(cut)).rejects.toMatchObject({ reason: 'docker-unavailable' });
  });

  test('gives up after a long silence', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    await expect(pull(() => vi.advanceTimersByTime(HOST.pullSilenceMs))).rejects.toThrow('no more progress');
  });

  test('hangs up when it is cancelled, which is how dockerd learns of it', async () => {
    const cancel = new AbortController();
    const hungUp = Promise.withResolvers();
    const answer = (_request, response) =>
      response.on('close', hungUp.resolve).write(PROGRESS, () => setTimeout(() => cancel.abort(), 50));
    await expect(pull(answer, { signal: cancel.signal })).rejects.toMatchObject({ reason: 'pull-failed' });
    await hungUp.promise;
  });
});

test.each([
  ['an image of its own', reply(200, { RepoTags: [] }), 200, { isDone: true, deletions: 1 }],
  ['one that a container uses', reply(200, { RepoTags: null }), 409, { isDone: false, deletions: 1 }],
  ['one that someone has tagged', reply(200, { RepoTags: ['mine:1'] }), 200, { isDone: true, deletions: 0 }],
  ['one that is gone', reply(404, {}), 200, { isDone: true, deletions: 0 }],
])('removing %s', async (_name, inspection, status, expected) => {
  const deletion = vi.fn(reply(status, []));
  const client = await dockerThat((request, response) =>
    (request.method === 'GET' ? inspection : deletion)(request, response),
  );
  const isDone = await new DockerImages(client, async () => undefined).remove(IMAGE);
  expect({ isDone, deletions: deletion.mock.calls.length }).toEqual(expected);
});
