// The lines are those that each Docker's source writes. The host tests see Docker 26 stall.
import { PassThrough } from 'node:stream';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { configSchema } from '../../../agent/config/schema.ts';
import { DockerImages } from '../../../agent/vm/host/docker-images.ts';
import { DockerClient } from '../../../agent/vm/host/docker.ts';

const IMAGE = parsePinnedImage(`registry.test/app@sha256:${'a'.repeat(64)}`);
const LONGEST = 120;

const line = (id: string, status: string, progressDetail = {}) => ({ id, status, progressDetail });
const announced = (id: string) => line(id, 'Pulling fs layer');
const downloading = (id: string, current: number) => line(id, 'Downloading', { current, total: 1000 });
const downloaded = (id: string) => line(id, 'Download complete');

let stream: PassThrough;
let images: DockerImages;

beforeEach(async () => {
  // Without a socket between, a line has arrived before the clock moves on.
  const { default: Dockerode } = await import('dockerode');
  vi.spyOn(Dockerode.prototype, 'pull').mockImplementation(async () => stream);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  images = new DockerImages(new DockerClient('/absent'), async () => undefined);
});
afterEach(() => void (vi.useRealTimers(), vi.restoreAllMocks()));

/** Sends `first`, then `each(minute)` once a minute. Says when and why the pull was given up. */
async function outcomeOf(first: object[], each: (minute: number) => object[] = () => []): Promise<string> {
  stream = new PassThrough();
  let failure: Error | undefined;
  images.pull(IMAGE, configSchema.parse({}), new AbortController().signal).catch((error) => (failure = error));
  const settle = () => new Promise(setImmediate);
  while (stream.listenerCount('data') === 0) await settle();
  for (let minute = 0; minute < LONGEST; minute++) {
    for (const sent of [...(minute === 0 ? first : []), ...each(minute)]) stream.write(`${JSON.stringify(sent)}\r\n`);
    await settle();
    await vi.advanceTimersByTimeAsync(60_000);
    await settle();
    if (failure) return `${minute + 1} min: ${/no more progress|unpacking/.exec(failure.message)?.[0]}`;
  }
  return 'goes on';
}

const STALLED = '3 min: no more progress';
const STUCK = '60 min: unpacking';

test.each([
  ['a layer repeats its line', [announced('a')], () => [downloading('a', 5)], STALLED],
  [
    'two layers take turns at it',
    [announced('a'), announced('b')],
    () => [downloading('a', 5), downloading('b', 7)],
    STALLED,
  ],
  ['a count goes back and forth', [announced('a')], (minute) => [downloading('a', 5 - (minute % 2))], STALLED],
  [
    'one layer is there and another never begins',
    [announced('a'), announced('b'), downloaded('a')],
    undefined,
    STALLED,
  ],
  ['only the manifest has come, on Docker 26', [downloaded('manifest')], undefined, STALLED],
  [
    'the layers are done and the configuration never comes',
    [announced('a'), line('a', 'Pull complete')],
    undefined,
    STALLED,
  ],
  [
    'Docker 28 counts the seconds of an unpack beside a stalled layer',
    [announced('a'), announced('b'), downloaded('a')],
    (minute) => [line('a', 'Extracting', { current: 1 + minute * 60, units: 's' }), downloading('b', 5)],
    STALLED,
  ],
  ['a download is slow', [announced('a')], (minute) => [downloading('a', minute + 1)], 'goes on'],
  [
    'overlay2 begins a download again',
    [announced('a'), downloading('a', 900), line('a', 'Retrying in 5 seconds')],
    (minute) => [downloading('a', minute + 1)],
    'goes on',
  ],
  [
    'overlay2 unpacks slowly',
    [announced('a'), downloaded('a')],
    (minute) => [line('a', 'Extracting', { current: minute + 1, total: 1000 })],
    'goes on',
  ],
  ['Docker 27 unpacks in silence', [announced('a'), downloading('a', 5), downloaded('a')], undefined, STUCK],
  ['it unpacks what an earlier pull left', [announced('a'), line('a', 'Already exists')], undefined, STUCK],
  ['the last byte waits for the disk', [announced('a')], () => [downloading('a', 1000)], STUCK],
  [
    'Docker 28 counts the seconds of an unpack for ever',
    [announced('a'), downloaded('a')],
    (minute) => [line('a', 'Extracting', { current: 1 + minute * 60, units: 's' })],
    STUCK,
  ],
])('when %s', async (_name, first, each, outcome) => {
  expect(await outcomeOf(first, each)).toBe(outcome);
});

test('Docker 28 says nothing of layers that it has downloaded before, so such silence gets longer at each try', async () => {
  const minutes = [];
  for (let attempt = 0; attempt < 7; attempt++) minutes.push(parseInt(await outcomeOf([announced('a')])));
  expect(minutes).toEqual([3, 6, 12, 24, 48, 60, 60]);
  expect(await outcomeOf([announced('a'), downloading('a', 5)])).toBe(STALLED);
});
