import { expect } from 'vitest';
import { isAudited } from '../../../agent/vm/host/audit.ts';
import { IMAGES } from '../../simulation/cloud.ts';
import type { World } from '../../simulation/world.ts';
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

/** Ends the next container of `image` once, in its first second. */
async function crashOnTrial(world: World, image: string) {
  for (let tenths = 0; world.serving !== image && tenths < 600; tenths++) await world.wait(100);
  expect(world.serving).toBe(image);
  world.machine.exit(1);
}

story('the last good release keeps its place when it stumbles after a rollback', {}, async (world) => {
  await serveOne(world);
  world.cloud.sign('bad');
  world.change({ image: 'bad' });
  await world.wait(3 * SECOND);
  await crashOnTrial(world, 'one');
  await world.wait(10 * MINUTE);
  expect([starts(world), world.status?.ready]).toEqual([['one', 'bad', 'one'], true]);
});

story('with every release failing, it settles on the last good one', { fallback: 'sick' }, async (world) => {
  await serveOne(world);
  for (const image of ['bad', 'sick'] as const) world.cloud.sign(image);
  world.change({ image: 'bad' });
  await world.wait(3 * SECOND);
  await crashOnTrial(world, 'one');
  await world.wait(10 * MINUTE);
  expect([starts(world), world.status?.ready]).toEqual([['one', 'bad', 'one', 'sick', 'one'], true]);
});

story('with no last good release, it settles on the wanted one', { fallback: 'bad' }, async (world) => {
  for (const image of ['one', 'bad'] as const) world.cloud.sign(image);
  await crashOnTrial(world, 'one');
  await world.wait(10 * MINUTE);
  expect([starts(world), world.status?.state]).toEqual([['one', 'bad', 'one'], 'running']);
});

story('a fallback that is then asked for becomes the last good release', { fallback: 'spare' }, async (world) => {
  for (const image of ['spare', 'bad'] as const) world.cloud.sign(image);
  await world.wait(MINUTE);
  world.change({ image: 'spare', fallback: undefined });
  await world.wait(MINUTE);
  expect(world.status?.summary).not.toContain('fallback');
  world.change({ image: 'bad' });
  await world.wait(5 * MINUTE);
  expect(starts(world)).toEqual(['spare', 'bad', 'spare']);
});

story(
  'a fallback that starts offline does not become the last good release',
  { graceMs: 60 * MINUTE },
  async (world) => {
    await serveOne(world);
    world.cloud.sign('spare');
    world.cloud.sign('one', 'none');
    world.change({ image: 'bad', fallback: 'spare' });
    world.reboot();
    await world.wait(MINUTE);
    world.cloud.faults.occurrences = { kind: 503 };
    world.reboot();
    await world.wait(MINUTE);
    expect([world.serving, world.status?.state]).toEqual(['spare', 'fallback']);
    world.cloud.faults = {};
    world.cloud.sign('one');
    world.cloud.sign('bad');
    await world.wait(5 * MINUTE);
    expect(starts(world)).toEqual(['one', 'spare', 'spare', 'bad', 'one']);
  },
);

story('is not ready from the moment that the old container is told to stop', {}, async (world) => {
  await serveOne(world);
  const systemctl = world.machine.systemctl.bind(world.machine);
  world.machine.systemctl = (verb, ...units) =>
    verb === 'start' ? Promise.reject(new Error('refused')) : systemctl(verb, ...units);
  world.cloud.sign('two');
  world.change({ image: 'two' });
  await world.wait(MINUTE);
  expect([world.serving, world.status?.state, world.status?.ready]).toEqual([undefined, 'blocked', false]);
  world.machine.systemctl = systemctl;
  await world.wait(MINUTE);
  expect([world.serving, world.status?.state, world.status?.ready]).toEqual(['two', 'running', true]);
});

story('a denial overrules an admission that has not been acted on yet', { graceMs: 60 * MINUTE }, async (world) => {
  await serveOne(world);
  const { docker } = world.machine;
  const create = docker.createContainer;
  docker.createContainer = (request) =>
    new Promise((resolve) => setTimeout(() => resolve(create(request)), 20 * SECOND));
  world.change({ revision: 1 });
  await world.wait(5 * SECOND);
  world.cloud.sign('one', 'none');
  world.change();
  await world.wait(MINUTE);
  expect(starts(world)).toEqual(['one']);
});

for (const [allowed, expected] of [
  ['container.env.REVISION', ['one', 'bad', 'one']],
  ['container.env.LEVEL', ['one', 'bad']],
] as const) {
  story(
    `a seal that allows ${allowed} decides on the settings to go back to`,
    { allowOverride: [allowed] },
    async (world) => {
      await serveOne(world);
      world.cloud.sign('bad');
      world.change({ image: 'bad', revision: 1 });
      await world.wait(5 * MINUTE);
      expect([starts(world), world.said('state.refused').length]).toEqual([expected, 3 - expected.length]);
    },
  );
}

/** Has systemd refuse to start `two` for a while, in which it is withdrawn. Returns what is audited afterwards. */
async function holdUpStart(world: World, heldMs: number) {
  await serveOne(world);
  const systemctl = world.machine.systemctl.bind(world.machine);
  world.machine.systemctl = (verb, ...units) =>
    verb === 'start' ? Promise.reject(new Error('refused')) : systemctl(verb, ...units);
  world.cloud.sign('two');
  world.change({ image: 'two' });
  await world.wait(SECOND * 3);
  world.cloud.sign('two', 'none');
  await world.wait(heldMs);
  world.events.length = 0;
  world.machine.systemctl = systemctl;
  await world.wait(MINUTE);
  return world.events.map(({ event }) => event).filter(isAudited);
}

story('a start that is held up briefly is audited, and checked at once', {}, async (world) => {
  expect(await holdUpStart(world, 5 * SECOND)).toEqual(['workload.adopted', 'image.denied', 'workload.violation']);
});

story('a start that is held up for long is abandoned', {}, async (world) => {
  await holdUpStart(world, 5 * MINUTE);
  expect(world.serving).toBe('one');
});

for (const when of ['before', 'after']) {
  story(`a swap that was held up ${when} the stop is not finished on its old admission`, {}, async (world) => {
    await serveOne(world);
    world.cloud.sign('two');
    world.change({ image: 'two' });
    while (world.machine.admission?.pending === undefined) await world.wait(1);
    if (when === 'after') while (world.serving) await world.wait(1);
    world.machine.failing = { docker: 1, systemctl: when === 'before' ? 1 : 0 };
    world.life.kill();
    await world.wait(60 * MINUTE);
    world.cloud.sign('two', 'none');
    world.machine.failing = {};
    await world.wait(5 * MINUTE);
    expect([...world.machine.containers.values()]).toMatchObject([{ image: 'one', status: 'running' }]);
    expect(starts(world)).toEqual(when === 'before' ? ['one', 'two'] : ['one', 'two', 'one']);
    expect(world.status).toMatchObject({ state: 'rolling-out', ready: true });
    world.cloud.sign('two');
    await world.wait(MINUTE);
    expect(world.serving).toBe('two');
  });
}
