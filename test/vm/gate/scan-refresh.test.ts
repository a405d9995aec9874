import { expect } from 'vitest';
import { IMAGES } from '../../simulation/cloud.ts';
import type { World } from '../../simulation/world.ts';
import { MINUTE, serveOne, starts, story } from './story.ts';

/** Moves the VM's uptime on, which is far quicker than living through it. */
async function skipHours(world: World, hours: number) {
  world.machine.bootedAt -= hours * 60 * MINUTE;
  await world.wait(MINUTE);
}

story(
  'a scanned image and its fallback are pulled again daily',
  { needsScan: true, fallback: 'spare' },
  async (world) => {
    await serveOne(world);
    for (const hours of [12, 12]) await skipHours(world, hours);
    expect(world.cloud.pulls.map(({ image }) => image).sort()).toEqual(['one', 'one', 'spare', 'spare']);
    // The fallback is not admitted, so only its manifests were fetched.
    expect([starts(world), [...world.machine.images]]).toEqual([['one'], [IMAGES.one]]);
  },
);

story('nothing is pulled again when no check reads a scan', {}, async (world) => {
  await serveOne(world);
  await skipHours(world, 1);
  expect(world.cloud.pulls).toEqual([]);
});

story('a VM that boots into an archived scan has it made again, and starts', { needsScan: true }, async (world) => {
  world.cloud.archived.add('one');
  world.cloud.sign('one');
  await world.wait(5000);
  expect(world.status?.state).toBe('waiting');
  await world.wait(MINUTE);
  expect(world.serving).toBe('one');
});

story(
  'a registry that is down is reported once, and stops nothing',
  { needsScan: true, onViolation: 'stop' },
  async (world) => {
    world.cloud.isRegistryDown = true;
    await serveOne(world);
    await skipHours(world, 1);
    expect(world.said('image.refresh-failed')).toMatchObject([
      { level: 'warn', message: expect.stringContaining('scan') },
    ]);
    world.cloud.isRegistryDown = false;
    await skipHours(world, 1);
    expect([world.serving, world.cloud.pulls.length]).toEqual(['one', 1]);
  },
);
