import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HOST } from '../../../agent/base/limits.ts';
import { toDockerFailure, DockerClient, ignoring } from '../../../agent/vm/host/docker.ts';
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
