// Under `onViolation: stop`, a denial that has been read takes effect, whatever comes between it and the stop.
import { expect } from 'vitest';
import { IMAGES } from '../../simulation/cloud.ts';
import type { World } from '../../simulation/world.ts';
import { beginOutage, MINUTE, SECOND, serveOne, starts, story } from './story.ts';

const stop = { onViolation: 'stop' } as const;

for (const [call, slowMs] of [
  ['listContainers', 1500],
  ['createContainer', 3000],
] as const) {
  story(`metadata that changes faster than Docker's ${call} answers shields nothing`, stop, async (world) => {
    await serveOne(world);
    const { docker } = world.machine;
    const answer = docker[call];
    Object.assign(docker, {
      [call]: (request: never) => new Promise((resolve) => setTimeout(() => resolve(answer(request)), slowMs)),
    });
    // The new image is admitted sooner than the running one is denied.
    const serve = world.cloud.serve.bind(world.cloud);
    const digest = IMAGES.one.slice(-64);
    world.cloud.serve = (request) =>
      new Promise((resolve) =>
        setTimeout(() => resolve(serve(request)), request.url.search.includes(digest) ? 500 : 0),
      );
    for (const image of ['two', 'spare'] as const) world.machine.images.add(IMAGES[image]);
    for (const image of ['two', 'spare'] as const) world.cloud.sign(image);
    world.cloud.sign('one', 'none');
    for (let step = 0; step < 30; step++) {
      world.change({ image: step % 2 ? 'two' : 'spare' });
      await world.wait(SECOND);
    }
    expect(world.serving).not.toBe('one');
  });
}

/** Withdraws `one`, and has systemd fail until `meanwhile` has happened. */
async function failStop(world: World, meanwhile: () => unknown) {
  await serveOne(world);
  const systemctl = world.machine.systemctl.bind(world.machine);
  world.machine.systemctl = () => Promise.reject(new Error('refused'));
  world.cloud.sign('one', 'none');
  await world.wait(MINUTE);
  await meanwhile();
  await world.wait(MINUTE);
  world.machine.systemctl = systemctl;
  await world.wait(2 * MINUTE);
}

const HINDRANCES: Record<string, (world: World) => unknown> = {
  'a new signature that an outage hides': (world) => (beginOutage(world), world.cloud.sign('one')),
  'an outage': (world) => beginOutage(world),
  'an outage and a restart of the agent': (world) => (beginOutage(world), world.life.kill()),
};

for (const [name, hinder] of Object.entries(HINDRANCES)) {
  story(`a stop that failed is made up for, despite ${name}`, stop, async (world) => {
    await failStop(world, () => hinder(world));
    expect([world.serving, world.said('workload.stopped').length]).toEqual([undefined, 1]);
  });
}

const REPRIEVES: Record<string, (world: World) => unknown> = {
  'the image passes again': (world) => world.cloud.sign('one'),
  'onViolation is log by then': (world) => (beginOutage(world), world.change({ onViolation: 'log' })),
  'the attestors have changed': (world) => (beginOutage(world), world.change({ attestors: ['qa'] })),
};

for (const [name, reprieve] of Object.entries(REPRIEVES)) {
  story(`a stop that failed is called off if ${name}`, stop, async (world) => {
    await failStop(world, () => reprieve(world));
    beginOutage(world);
    await world.wait(2 * MINUTE);
    expect([starts(world), world.serving, world.said('workload.stopped')]).toEqual([['one'], 'one', []]);
  });
}

const INTERRUPTIONS: Record<string, (world: World) => unknown> = {
  'Docker fails': (world) => (world.machine.failing = { docker: 1 }),
  'the agent is killed': (world) => world.life.kill(),
};

for (const [name, interrupt] of Object.entries(INTERRUPTIONS)) {
  story(`a stop is audited even if ${name} just after it`, stop, async (world) => {
    await serveOne(world);
    world.cloud.sign('one', 'none');
    while (world.serving) await world.wait(100);
    interrupt(world);
    await world.wait(MINUTE);
    world.machine.failing = {};
    await world.wait(MINUTE);
    expect(world.said('workload.stopped')).toHaveLength(1);
  });
}
