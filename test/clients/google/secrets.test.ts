import { expect, it, vi } from 'vitest';
import { GoogleClient } from '../../../agent/clients/google/client.ts';
import { accessSecret } from '../../../agent/clients/google/secrets.ts';
import { send } from '../../../agent/clients/http.ts';

// These hosts are Google's own, so nothing may be sent.
vi.mock('../../../agent/clients/http.ts', async (original) => ({ ...(await original()), send: vi.fn() }));

function read(name: string, endpoints = {}, payload: object = { data: btoa('hunter2') }) {
  const reply = { status: 200, headers: {}, body: Buffer.from(JSON.stringify({ payload })) };
  vi.mocked(send).mockReset().mockResolvedValue(reply);
  const credentials = { token: async () => ({ value: 'token' }), discard: () => undefined };
  return accessSecret(new GoogleClient({ credentials, endpoints, retries: 0 }), name);
}

const inLocation = (location: string) => `projects/p/locations/${location}/secrets/s/versions/1`;

it.each([
  ['projects/p/secrets/s/versions/1', {}, 'https://secretmanager.googleapis.com'],
  ['projects/p/secrets/locations/versions/1', {}, 'https://secretmanager.googleapis.com'],
  [inLocation('global'), {}, 'https://secretmanager.googleapis.com'],
  [inLocation('europe-west4'), {}, 'https://secretmanager.europe-west4.rep.googleapis.com'],
  [inLocation('europe-west4'), { secretManager: 'https://127.0.0.1:1/' }, 'https://127.0.0.1:1'],
])('reads %s, with the endpoints %j, from %s', async (name, endpoints, root) => {
  expect(await read(name, endpoints)).toBe('hunter2');
  expect(vi.mocked(send).mock.calls.map(([{ url }]) => url.href)).toEqual([`${root}/v1/${name}:access`]);
});

it.each(['example.com', 'example.com#', 'example.com?', 'a@example.com\\', 'us_east1'])(
  'sends the token nowhere for the location %s',
  async (location) => {
    await expect(read(inLocation(location))).rejects.toMatchObject({ reason: 'not-found' });
    expect(send).not.toHaveBeenCalled();
  },
);

it('tells an empty secret from a reply without one', async () => {
  expect(await read(inLocation('us'), {}, { dataCrc32c: '0' })).toBe('');
  await expect(read(inLocation('us'), {}, {})).rejects.toMatchObject({ reason: 'bad-reply' });
});
