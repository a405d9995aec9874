import { expect } from 'vitest';
import { IMAGES } from '../simulation/cloud.ts';
import { MINUTE, SECOND, serveOne, starts, story } from './story.ts';

story('a newer change supersedes one that waits', {}, async (world) => {
  await serveOne(world);
  world.change({ image: 'spare' });
  await world.wait(MINUTE);
  expect([world.serving, world.status?.state]).toEqual(['one', 'rolling-out']);
  world.change({ image: 'two' });
  await world.wait(SECOND);
  world.cloud.sign('spare');
  world.cloud.sign('two');
  await world.wait(MINUTE);
  expect(starts(world)).toEqual(['one', 'two']);
});

story("settings that are not the container's restart nothing", {}, async (world) => {
  await serveOne(world);
  world.change({ isPinned: true, onViolation: 'stop' });
  await world.wait(MINUTE);
  world.change({ isInvalid: true });
  await world.wait(MINUTE);
  expect([starts(world), world.serving]).toEqual([['one'], 'one']);
});

for (const image of ['bad', 'sick'] as const) {
  story(`a ${image} release is rolled back, settings too, and stays so after a reboot`, {}, async (world) => {
    await serveOne(world);
    world.cloud.sign(image);
    world.change({ image, revision: 1 });
    await world.wait(60 * MINUTE);
    expect([world.machine.running[0]?.env, world.status?.state]).toEqual([['REVISION=0'], 'rolled-back']);
    world.reboot();
    await world.wait(MINUTE);
    expect(starts(world)).toEqual(['one', image, 'one', 'one']);
  });
}

story('the last good release is not gone back to once it fails the policy', { fallback: 'spare' }, async (world) => {
  await serveOne(world);
  world.cloud.sign('one', 'none');
  world.cloud.sign('bad');
  world.change({ image: 'bad' });
  await world.wait(5 * MINUTE);
  expect(starts(world)).toEqual(['one', 'bad']);
  world.cloud.sign('spare');
  await world.wait(MINUTE);
  expect(world.serving).toBe('spare');
});

story('the fallback runs, if admitted, until the wanted image is', { fallback: 'spare' }, async (world) => {
  await world.wait(MINUTE);
  expect(starts(world)).toEqual([]);
  world.cloud.sign('spare');
  await world.wait(MINUTE);
  expect([world.serving, world.status?.state]).toEqual(['spare', 'fallback']);
  await serveOne(world);
});

story("keeps the previous image and other people's, and removes older ones", {}, async (world) => {
  world.machine.images.add(IMAGES.bad);
  await serveOne(world);
  for (const image of ['two', 'spare'] as const) {
    world.cloud.sign(image);
    world.change({ image });
    await world.wait(MINUTE);
  }
  expect([...world.machine.images]).toEqual([IMAGES.bad, IMAGES.two, IMAGES.spare]);
});

story('a job that has finished is not run again, nor gone back to', { restart: 'never' }, async (world) => {
  await serveOne(world);
  world.machine.exit(0);
  await world.wait(MINUTE);
  world.life.kill();
  await world.wait(MINUTE);
  expect(world.status?.state).toBe('finished');
  world.cloud.sign('bad');
  world.change({ image: 'bad' });
  await world.wait(5 * MINUTE);
  expect(starts(world)).toEqual(['one', 'bad']);
});

for (let step = 0; step < 40; step++) {
  story(`killed at step ${step} of a swap, it comes back to exactly one container`, {}, async (world) => {
    await serveOne(world);
    world.cloud.sign('two');
    world.change({ image: 'two' });
    const killed = world.life;
    killed.stepsLeft = step;
    await world.wait(MINUTE);
    expect(killed.isAlive).toBe(false);
    expect([...world.machine.containers.values()]).toMatchObject([{ image: 'two', status: 'running' }]);
    expect(starts(world)).toEqual(['one', 'two']);
  });
}
