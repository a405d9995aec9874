import { expect } from 'vitest';
import { MINUTE, SECOND, serveOne, starts, story } from './story.ts';

const restarting = { healthCheck: { restartAfter: '2m' } };

story('an unhealthy container is not restarted unless that is asked for', {}, async (world) => {
  await serveOne(world);
  world.machine.isSick = true;
  await world.wait(30 * MINUTE);
  expect([world.machine.restarts, world.status?.state]).toEqual([0, 'unhealthy']);
});

story('one that stays unhealthy is restarted, and gets as long again', restarting, async (world) => {
  await serveOne(world);
  world.machine.isSick = true;
  await world.wait(110 * SECOND);
  expect(world.machine.restarts).toBe(0);
  await world.wait(2 * MINUTE);
  expect([world.machine.restarts, world.said('workload.restarted').length, starts(world)]).toEqual([1, 1, ['one']]);
  await world.wait(MINUTE);
  expect([world.machine.restarts, world.said('rollout.failed')]).toEqual([2, []]);
});

story('a slow starter has its window again after a restart', { healthCheck: { restartAfter: '2s' } }, async (world) => {
  await serveOne(world);
  world.machine.isSick = true;
  while (world.machine.restarts === 0) await world.wait(100);
  await world.wait(7 * SECOND);
  world.machine.isSick = false;
  await world.wait(MINUTE);
  expect(world.machine.restarts).toBe(1);
});

story(
  'restarts do not keep the next release from being pulled',
  { healthCheck: { restartAfter: '10s' } },
  async (world) => {
    await serveOne(world);
    world.machine.pullMs = 5 * MINUTE;
    world.machine.isSick = true;
    world.cloud.sign('two');
    world.change({ image: 'two' });
    await world.wait(5 * MINUTE + 2 * SECOND);
    expect(starts(world)).toEqual(['one', 'two']);
  },
);

story(
  'a check by command has time for its first answer',
  { healthCheck: { image: undefined, command: ['true'] } },
  async (world) => {
    world.machine.isSick = true;
    world.cloud.sign('one');
    await world.wait(30 * SECOND);
    world.machine.isSick = false;
    await world.wait(5 * SECOND);
    expect([world.said('rollout.failed').length, world.said('rollout.succeeded').length]).toEqual([0, 1]);
  },
);

story('one healthy answer starts the count afresh', restarting, async (world) => {
  await serveOne(world);
  for (let round = 0; round < 5; round++) {
    world.machine.isSick = true;
    await world.wait(100 * SECOND);
    world.machine.isSick = false;
    await world.wait(10 * SECOND);
  }
  expect(world.machine.restarts).toBe(0);
});

story('an image that is denied is not started anew', restarting, async (world) => {
  await serveOne(world);
  world.cloud.sign('one', 'none');
  world.machine.isSick = true;
  await world.wait(10 * MINUTE);
  expect([world.machine.restarts, world.serving]).toEqual([0, 'one']);
});

story('a start period longer than the trial is waited for', { healthCheck: { startPeriod: '3m' } }, async (world) => {
  world.machine.isSick = true;
  world.cloud.sign('one');
  await world.wait(170 * SECOND);
  expect([world.said('rollout.failed'), world.status?.ready]).toEqual([[], false]);
  await world.wait(20 * SECOND);
  expect(world.said('rollout.failed')).toHaveLength(1);
});

story('the start period ends with the first healthy answer', { healthCheck: { startPeriod: '3m' } }, async (world) => {
  world.cloud.sign('one');
  await world.wait(5 * SECOND);
  world.machine.isSick = true;
  await world.wait(5 * SECOND);
  expect(world.said('rollout.failed')).toHaveLength(1);
});
