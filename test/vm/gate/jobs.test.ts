import { expect } from 'vitest';
import { IMAGES, type ImageId } from '../../simulation/cloud.ts';
import type { World } from '../../simulation/world.ts';
import { MINUTE, SECOND, starts, story } from './story.ts';

const job = { restart: 'never', fallback: 'spare', onViolation: 'stop' } as const;

async function runJob(world: World, image: ImageId) {
  world.cloud.sign(image);
  world.change({ image });
  await world.wait(5 * SECOND);
  expect(world.serving).toBe(image);
  world.machine.exit(0);
  await world.wait(MINUTE);
}

const LOSSES: Record<string, (world: World) => unknown> = {
  'its container is pruned': (world) => world.machine.containers.clear(),
  'its attestation is withdrawn': (world) => world.cloud.sign('one', 'none'),
};

for (const [name, lose] of Object.entries(LOSSES)) {
  story(`a finished job runs again only in the next boot, even if ${name}`, job, async (world) => {
    await runJob(world, 'one');
    world.cloud.sign('spare');
    lose(world);
    await world.wait(2 * MINUTE);
    world.cloud.sign('one');
    world.life.kill();
    await world.wait(2 * MINUTE);
    expect([starts(world), world.status?.state, world.machine.admission]).toEqual([['one'], 'finished', undefined]);
    world.reboot();
    await world.wait(MINUTE);
    expect(starts(world)).toEqual(['one', 'one']);
  });
}

story('a job that is asked for again, after another, runs again', job, async (world) => {
  for (const image of ['one', 'two', 'one'] as const) await runJob(world, image);
  expect(starts(world)).toEqual(['one', 'two', 'one']);
});

story("the previous job's image is kept", { restart: 'never' }, async (world) => {
  for (const image of ['one', 'two', 'spare'] as const) await runJob(world, image);
  expect([...world.machine.images]).toEqual([IMAGES.two, IMAGES.spare]);
});

story(
  'a failed job is not run again when its fallback fails too',
  { ...job, image: 'bad', fallback: 'sick' },
  async (world) => {
    for (const image of ['bad', 'sick'] as const) world.cloud.sign(image);
    await world.wait(10 * MINUTE);
    expect(starts(world)).toEqual(['bad', 'sick']);
  },
);
