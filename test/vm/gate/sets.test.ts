import { expect } from 'vitest';
import { IMAGES } from '../../simulation/cloud.ts';
import type { World } from '../../simulation/world.ts';
import { beginOutage, MINUTE, SECOND, story } from './story.ts';

const SET = { helper: 'spare', step: 'two' } as const;

const idsOf = ({ machine }: World) =>
  Object.fromEntries(machine.admission!.containers.map(({ name, containerId }) => [name, containerId]));
const named = (world: World, event: string) => world.said(event).map(({ details }) => details?.['container']);
const find = (world: World, name: string) => world.machine.containers.get(idsOf(world)[name])!;

async function serveSet(world: World) {
  for (const image of Object.keys(IMAGES)) world.cloud.sign(image);
  await world.wait(MINUTE);
  expect([world.serving, world.status?.state, world.status?.ready, world.status?.running?.onTrial]).toEqual([
    'one',
    'running',
    true,
    false,
  ]);
}

story(
  'nothing of a set starts until all of it is admitted, and then each after its dependencies',
  SET,
  async (world) => {
    world.cloud.sign('one');
    world.cloud.sign('two');
    await world.wait(5 * MINUTE);
    expect([world.machine.containers.size, world.machine.images.size]).toEqual([0, 0]);
    expect(world.status?.summary).toContain('helper: projects/p/attestors/qa (no-attestation)');
    expect(world.status?.wanted).toMatchObject({
      image: IMAGES.one,
      verdict: 'admitted',
      containers: [{ name: 'main' }, { name: 'helper', verdict: 'denied' }, { name: 'step', verdict: 'admitted' }],
    });
    expect(named(world, 'image.denied')).toEqual(['helper']);

    await serveSet(world);
    expect(named(world, 'workload.started')).toEqual(['helper', 'step', 'main']);
    expect(world.status?.running?.containers.map(({ phase }) => phase)).toEqual(['running', 'finished', 'running']);
  },
);

story('a rollout replaces only what has changed, and a replaced server keeps its address', SET, async (world) => {
  await serveSet(world);
  const [before, { address }] = [idsOf(world), find(world, 'helper')];
  world.change({ helper: 'two' });
  await world.wait(MINUTE);
  expect(idsOf(world)).toEqual({ ...before, helper: expect.not.stringMatching(before.helper) });
  expect(find(world, 'helper')).toMatchObject({ image: 'two', status: 'running', address });
  expect(world.said('rollout.succeeded')).toHaveLength(2);
});

for (const [change, cause] of [
  [{ helper: 'bad' }, 'helper: it exited with status 1'],
  [{ helper: 'sick' }, 'helper: its health check failed'],
  [{ step: 'bad' }, 'step: it exited with status 1'],
] as const) {
  story(`the whole set is rolled back after ${cause}`, SET, async (world) => {
    await serveSet(world);
    world.change({ ...change, image: 'two' });
    await world.wait(2 * MINUTE);
    expect(world.said('rollout.failed')).toMatchObject([{ message: expect.stringContaining(cause) }]);
    expect(world.status?.state).toBe('rolled-back');
    expect(world.machine.running.map(({ image }) => image).toSorted()).toEqual(['one', 'spare']);
  });
}

story('a step may outlast the trial, but not an hour', SET, async (world) => {
  await serveSet(world);
  world.machine.stepMs = 90 * MINUTE;
  world.change({ step: 'spare', revision: 1 });
  await world.wait(59 * MINUTE);
  expect([world.status?.summary, world.said('rollout.failed')]).toEqual([
    expect.stringContaining('main waits for helper and step'),
    [],
  ]);
  world.machine.stepMs = SECOND;
  await world.wait(2 * MINUTE);
  expect([world.serving, world.status?.state]).toEqual(['one', 'rolled-back']);
});

story('a container whose image is withdrawn while it waits for a step does not start', SET, async (world) => {
  world.machine.stepMs = 2 * MINUTE;
  for (const image of ['one', 'two', 'spare']) world.cloud.sign(image);
  await world.wait(MINUTE);
  world.cloud.sign('one', 'none');
  await world.wait(5 * MINUTE);
  expect([world.serving, named(world, 'workload.started')]).toEqual([undefined, ['helper', 'step']]);
  world.cloud.sign('one');
  await world.wait(MINUTE);
  expect([world.serving, named(world, 'workload.started')]).toEqual(['one', ['helper', 'step', 'main']]);
});

story('an outage during a step does not leave the set half started', SET, async (world) => {
  world.machine.stepMs = 2 * MINUTE;
  for (const image of ['one', 'two', 'spare']) world.cloud.sign(image);
  await world.wait(MINUTE);
  beginOutage(world);
  await world.wait(2 * MINUTE);
  expect(world.serving).toBe('one');
});

story('a withdrawal of any image stops them all', { ...SET, onViolation: 'stop' }, async (world) => {
  await serveSet(world);
  world.cloud.sign('spare', 'none');
  await world.wait(MINUTE);
  expect([world.machine.running, named(world, 'workload.violation')]).toEqual([[], ['helper']]);
  expect(named(world, 'workload.stopped')).toEqual(['helper', 'step', 'main']);
});

story('a server that is removed comes back alone, and a finished step that is removed does not', SET, async (world) => {
  await serveSet(world);
  const before = idsOf(world);
  world.machine.removeByHand(find(world, 'step'));
  world.machine.removeByHand(find(world, 'helper'));
  await world.wait(MINUTE);
  expect(idsOf(world)).toEqual({ ...before, helper: expect.not.stringMatching(before.helper) });
  expect([named(world, 'workload.vanished'), world.status?.ready]).toEqual([['helper'], true]);
});

story('offline grace brings the whole set back', { ...SET, graceMs: 60 * MINUTE }, async (world) => {
  await serveSet(world);
  beginOutage(world);
  world.machine.stepMs = MINUTE;
  world.reboot();
  await world.wait(3 * MINUTE);
  expect([world.serving, named(world, 'offline.started')]).toEqual(['one', ['helper', 'step', 'main']]);
});

story(
  'the images of this set and the one before are kept, and older ones removed',
  { helper: 'spare' },
  async (world) => {
    await serveSet(world);
    for (const [helper, kept] of [
      ['two', ['one', 'spare', 'two']],
      ['one', ['one', 'two']],
    ] as const) {
      world.change({ helper });
      await world.wait(MINUTE);
      expect([...world.machine.images]).toEqual(kept.map((image) => IMAGES[image]));
    }
  },
);

story(
  'a job with a server beside it has finished when the job has',
  { helper: 'spare', restart: 'never' },
  async (world) => {
    await serveSet(world);
    world.machine.exit(0);
    await world.wait(MINUTE);
    expect([world.status?.state, world.status?.ready, world.referee.admissions.length]).toEqual(['finished', false, 1]);
  },
);

for (const [allowOverride, serving] of [
  [['image'], undefined],
  [['image', 'containers.helper.image'], 'one'],
] as const) {
  story(
    `a stored set with another image than the sealed one: allowOverride is ${allowOverride.join()}`,
    { helper: 'spare', allowOverride },
    async (world) => {
      await serveSet(world);
      world.cloud.sign('two', 'none');
      world.change({ helper: 'two' });
      world.reboot();
      await world.wait(MINUTE);
      expect([world.serving, world.said('state.refused').length]).toEqual([serving, serving ? 0 : 1]);
    },
  );
}

story('a server is not stopped for one that would wait for a sick dependency', { helper: 'spare' }, async (world) => {
  await serveSet(world);
  world.machine.isSick = true;
  await world.wait(MINUTE);
  world.change({ image: 'two' });
  await world.wait(5 * MINUTE);
  expect([world.serving, world.status?.summary]).toEqual(['one', expect.stringContaining('main depends on helper')]);
  world.machine.isSick = false;
  await world.wait(2 * MINUTE);
  expect([world.serving, world.said('rollout.failed')]).toEqual(['two', []]);
});

story('a rollout that replaces the sick dependency too is not held back', { helper: 'spare' }, async (world) => {
  await serveSet(world);
  world.machine.isSick = true;
  await world.wait(MINUTE);
  world.change({ image: 'two', helper: 'two' });
  await world.wait(5 * SECOND);
  expect(find(world, 'helper').image).toBe('two');
});

story('the end of a violation names the container that was denied', SET, async (world) => {
  await serveSet(world);
  world.cloud.sign('spare', 'none');
  await world.wait(MINUTE);
  world.cloud.sign('spare');
  await world.wait(MINUTE);
  expect(world.said('workload.compliant')).toMatchObject([{ details: { container: 'helper', image: IMAGES.spare } }]);
});

story('a failed pull names the container whose image it was', { helper: 'spare' }, async (world) => {
  await serveSet(world);
  world.machine.failing = { pull: 1 };
  world.change({ helper: 'two' });
  await world.wait(MINUTE);
  expect(world.said('launch.failed')).toMatchObject([{ details: { container: 'helper', image: IMAGES.two } }]);
});

story('a failed creation names its container', { helper: 'spare' }, async (world) => {
  await serveSet(world);
  world.machine.docker.createContainer = () => Promise.reject(new Error('no space left'));
  world.change({ helper: 'two' });
  await world.wait(MINUTE);
  expect(world.said('launch.failed')).toMatchObject([{ details: { container: 'helper', image: IMAGES.two } }]);
  expect(world.status?.summary).toContain('Cannot start: helper: ');
});

story(
  'a fallback that has failed is still better than nothing',
  { helper: 'bad', fallback: 'spare', onViolation: 'stop' },
  async (world) => {
    for (const image of Object.keys(IMAGES)) world.cloud.sign(image);
    await world.wait(2 * MINUTE);
    expect(world.referee.admissions.map(({ role }) => role)).toEqual(['wanted', 'fallback', 'wanted']);

    world.cloud.signature('qa', 'one').set('none');
    await world.wait(5 * MINUTE);
    expect(world.referee.admissions.slice(3).map(({ role }) => role)).toEqual(['fallback']);
  },
);
