import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { HOST } from '../../../agent/base/limits.ts';
import { configSchema } from '../../../agent/config/schema.ts';
import { toDockerFailure } from '../../../agent/vm/host/docker-errors.ts';
import { DockerImages } from '../../../agent/vm/host/docker-images.ts';
import { DockerClient, ignoring } from '../../../agent/vm/host/docker.ts';
import { tempFolder } from '../../support/fixtures.ts';
import { dockerThat, reply } from './dockerd.ts';

const inspect = (client) =>
  client.call('look', (docker) => docker.getContainer('c').inspect().catch(ignoring(404)), 'create-failed');

test('only the named status counts as an answer', async () => {
  expect(await inspect(await dockerThat(reply(404, { message: 'gone' })))).toBeUndefined();
  await expect(inspect(await dockerThat(reply(500, { message: 'a - b\nc' })))).rejects.toMatchObject({
    reason: 'create-failed',
    message: 'Docker could not look: "a - b\\nc".',
  });
});

test('a full disk is named', async () => {
  const client = await dockerThat(reply(500, { message: 'mkdir /var/lib/docker/x: no space left on device' }));
  await expect(inspect(client)).rejects.toMatchObject({
    reason: 'disk-full',
    remedy: expect.stringContaining('Free space'),
  });
});

test('a dockerd that is absent, or hangs up, is unavailable', async () => {
  const clients = [new DockerClient(join(tempFolder(), 'absent')), await dockerThat((request) => request.destroy())];
  for (const client of clients) await expect(inspect(client)).rejects.toMatchObject({ reason: 'docker-unavailable' });
});

test('a call that is never answered ends', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const client = await dockerThat(() => vi.advanceTimersByTime(HOST.commandMs));
  await expect(inspect(client)).rejects.toThrow('no answer in time');
});

test('leaves the query out of a URL that dockerd names, since a signed one is a credential', () => {
  const error = new Error('Get "https://blobs.example/a/b?X-Signature=hunter2&e=1": dial tcp: i/o timeout');
  const { message } = toDockerFailure('pull the image', error, 'pull-failed');
  expect(message).toMatch(/https:\/\/blobs\.example\/a\/b\\": dial tcp/);
});

// The ranges and the refusals are those in each Docker's source. Only Docker 26 runs in the host tests.
describe('the API version', () => {
  async function dockerOf(range: { min: number; max: number }) {
    const served: string[] = [];
    const client = await dockerThat((request, response) => {
      const minor = Number(/^\/v1\.(\d+)\//.exec(request.url)?.[1]);
      const refuse = (why) => reply(400, { message: `client version 1.${minor} is too ${why}` })(request, response);
      if (minor > range.max) return refuse(`new. Maximum supported API version is 1.${range.max}`);
      if (minor < range.min)
        return refuse(
          `old. Minimum supported API version is 1.${range.min}, please upgrade your client to a newer version`,
        );
      served.push(request.url.split('/')[1]);
      reply(200, {})(request, response);
    });
    return { client, served };
  }

  test.each([
    ['20.10', 12, 41, 'v1.41'],
    ['24', 12, 43, 'v1.43'],
    ['27', 24, 47, 'v1.44'],
    ['29.0', 44, 52, 'v1.44'],
    ['29.4', 40, 54, 'v1.44'],
    ['of the future', 50, 60, 'v1.50'],
  ])('is one that Docker %s speaks, in a call and in a pull', async (_name, min, max, version) => {
    const called = await dockerOf({ min, max });
    await inspect(called.client);
    const pulled = await dockerOf({ min, max });
    const image = parsePinnedImage(`registry.test/app@sha256:${'a'.repeat(64)}`);
    const images = new DockerImages(pulled.client, async () => undefined);
    await images.pull(image, configSchema.parse({}), new AbortController().signal);
    expect([called.served, pulled.served]).toEqual([[version], [version, version]]);
  });

  test('follows a dockerd that is upgraded under the agent, without one failed call', async () => {
    const range = { min: 12, max: 41 };
    const { client, served } = await dockerOf(range);
    await inspect(client);
    Object.assign(range, { min: 44, max: 52 });
    await Promise.all([inspect(client), inspect(client)]);
    expect(served).toEqual(['v1.41', 'v1.44', 'v1.44']);
  });

  test.each([
    ['is tried once more, if that is refused too', 400, 2],
    ['is not taken from the text of another error', 500, 1],
  ])('%s', async (_name, status, requests) => {
    const message = 'client version 1.44 is too new. Maximum supported API version is 1.41';
    const answer = vi.fn(reply(status, { message }));
    await expect(inspect(await dockerThat(answer))).rejects.toThrow('too new');
    expect(answer).toHaveBeenCalledTimes(requests);
  });
});
