import { expect } from 'vitest';
import { IMAGES, type ImageId } from '../../simulation/cloud.ts';
import type { World } from '../../simulation/world.ts';
import { beginOutage, failSwap, MINUTE, SECOND, starts, story } from './story.ts';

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

const retried = { restart: 'on-failure' } as const;

story('a finished job does not come back when the swap to its successor fails', retried, async (world) => {
  await runJob(world, 'one');
  world.cloud.sign('two');
  world.change({ image: 'two' });
  while (!world.machine.admission?.pending) await world.wait(1);
  await failSwap(world, () => beginOutage(world));
  expect(starts(world)).toEqual(['one', 'two']);
});

story('a job that finishes under a typo is not run again', retried, async (world) => {
  world.cloud.sign('one');
  await world.wait(4 * SECOND);
  world.change({ isInvalid: true });
  await world.wait(SECOND);
  world.machine.exit(0);
  await world.wait(MINUTE);
  world.machine.containers.clear();
  await world.wait(MINUTE);
  world.change({ isInvalid: false });
  await world.wait(MINUTE);
  expect([starts(world), world.status?.state]).toEqual([['one'], 'finished']);
});

story(
  'the grace does not run a finished job again in the same boot',
  { ...retried, graceMs: 60 * MINUTE },
  async (world) => {
    await runJob(world, 'one');
    beginOutage(world);
    world.change({ image: 'two' });
    world.machine.containers.clear();
    await world.wait(MINUTE);
    expect(starts(world)).toEqual(['one']);
  },
);

story('a fallback that has finished is not run again', { ...retried, fallback: 'spare' }, async (world) => {
  world.cloud.sign('spare');
  await world.wait(MINUTE);
  world.machine.exit(0);
  await world.wait(MINUTE);
  world.machine.containers.clear();
  await world.wait(MINUTE);
  expect(starts(world)).toEqual(['spare']);
});

story('a slow start is left alone when the agent restarts, since the job may just have begun', job, async (world) => {
  world.machine.startMs = 42 * SECOND;
  world.cloud.sign('one');
  await world.wait(38 * SECOND);
  world.life.kill();
  await world.wait(10 * SECOND);
  expect([starts(world), world.serving]).toEqual([['one'], 'one']);
});
