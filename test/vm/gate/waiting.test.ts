import { expect } from 'vitest';
import { MINUTE, SECOND, serveOne, starts, story } from './story.ts';

const count = (requests: string[], part: string) => requests.filter((path) => path.includes(part)).length;

story('waits for hours without pulling or filling the log, and then starts', {}, async (world) => {
  await world.wait(180 * MINUTE);
  expect(world.machine.images.size).toBe(0);
  expect(world.events.map(({ event }) => event)).toEqual([
    'config.loaded',
    'check.failed',
    'check.failed',
    'image.denied',
  ]);
  expect(world.status?.summary).toMatch(/^Waiting for .*build \(no-attestation\), .*qa \(no-attestation\)/);
  await serveOne(world);
});

story('asks again only for the attestor that is missing, and keeps its keys', {}, async (world) => {
  world.cloud.signature('build', 'one').set('valid');
  await world.wait(10 * MINUTE);
  expect(count(world.requests, 'notes/build')).toBe(1);
  expect(count(world.requests, 'notes/qa')).toBeGreaterThan(40);
  expect(count(world.requests, 'attestors/qa')).toBeLessThan(count(world.requests, 'notes/qa') / 2);
});

story('does not count a signature that was withdrawn while it waited for another', {}, async (world) => {
  world.cloud.signature('build', 'one').set('valid');
  await world.wait(MINUTE);
  world.cloud.signature('build', 'one').set('none');
  world.cloud.signature('qa', 'one').set('valid');
  await world.wait(MINUTE);
  expect(starts(world)).toEqual([]);
  expect(world.status?.summary).toMatch(/^Waiting for [^,]*build \(no-attestation\) to/);
});

story('checks at once when any metadata changes', { prefetch: true }, async (world) => {
  await world.wait(5 * MINUTE);
  expect([world.machine.images.size, world.machine.containers.size]).toEqual([1, 0]);
  world.cloud.sign('one');
  world.change();
  await world.wait(300);
  expect(world.serving).toBe('one');
});

story('keeps to Retry-After even when metadata changes', { isPinned: true }, async (world) => {
  world.cloud.faults.occurrences = { kind: 429, retryAfter: 120 };
  await world.wait(SECOND);
  const asked = world.requests.length;
  world.change();
  await world.wait(110 * SECOND);
  expect([asked, world.requests.length]).toEqual([2, 2]);
});

story('checks again after a long pull', {}, async (world) => {
  world.machine.pullMs = 5 * MINUTE;
  world.cloud.sign('one');
  await world.wait(MINUTE);
  expect(world.status?.state).toBe('pulling');
  world.cloud.sign('one', 'none');
  await world.wait(10 * MINUTE);
  expect([starts(world), world.status?.state]).toEqual([[], 'waiting']);
});

story(
  'starts nothing on an invalid configuration, and reads it again when it changes',
  { isInvalid: true },
  async (world) => {
    world.cloud.sign('one');
    await world.wait(5 * MINUTE);
    expect([starts(world), world.status?.state]).toEqual([[], 'invalid-config']);
    expect(world.said('config.invalid')).toEqual([
      expect.objectContaining({ message: expect.stringContaining('misspelt') }),
    ]);
    world.change({ isInvalid: false });
    await serveOne(world);
  },
);

story('keeps the last configuration while metadata cannot be read', {}, async (world) => {
  await world.wait(SECOND);
  world.isMetadataDown = true;
  await world.wait(5 * MINUTE);
  expect(world.said('metadata.unavailable')).toHaveLength(1);
  await serveOne(world);
});
