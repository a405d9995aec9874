import { expect } from 'vitest';
import type { World } from '../../simulation/world.ts';
import { beginOutage, MINUTE, SECOND, serveOne, story } from './story.ts';

const OVERLAP = { rollout: 'overlap' } as const;

/** What a client sees, and whether a load balancer would be told to send it, with each repeat left out. */
async function watch(world: World, ms: number) {
  const seen: string[] = [];
  for (let waited = 0; waited < ms; waited += 10) {
    const answer = `${world.serving}${world.status?.ready ? '' : ', unready'}`;
    if (answer !== seen.at(-1)) seen.push(answer);
    await world.wait(10);
  }
  return seen;
}

async function deploy(world: World, changes) {
  await serveOne(world);
  for (const image of ['two', 'bad', 'sick']) world.cloud.sign(image);
  world.machine.startMs = SECOND;
  world.change(changes);
}

const runningImages = ({ machine }: World) => machine.running.map(({ image }) => image);

story('the old container serves until the new one is healthy', OVERLAP, async (world) => {
  await deploy(world, { image: 'two' });
  expect(await watch(world, 30 * SECOND)).toEqual(['one', 'two']);
  expect([runningImages(world), world.machine.incoming, world.said('rollout.succeeded').length]).toEqual([
    ['two'],
    undefined,
    2,
  ]);
});

story('a release that never becomes healthy costs no request, and is not tried again', OVERLAP, async (world) => {
  await deploy(world, { image: 'sick' });
  expect(await watch(world, MINUTE)).toEqual(['one']);
  await world.wait(10 * MINUTE);
  expect([runningImages(world), world.status?.state, world.said('rollout.overlapping').length]).toEqual([
    ['one'],
    'rolled-back',
    1,
  ]);
});

story('a step runs while the old container serves, and one that fails costs no request', OVERLAP, async (world) => {
  await deploy(world, { image: 'two', step: 'bad' });
  expect(await watch(world, 30 * SECOND)).toEqual(['one']);
  world.change({ step: 'two' });
  expect(await watch(world, 30 * SECOND)).toEqual(['one', 'two']);
  expect(world.said('rollout.overlapping').map(({ details }) => details?.['container'])).toEqual([
    'step',
    'step',
    'main',
  ]);
});

story(
  'a changed server without ports that it depends on makes it a plain rollout, and says so',
  { ...OVERLAP, helper: 'one' },
  async (world) => {
    await deploy(world, { image: 'two', helper: 'two' });
    await world.wait(MINUTE);
    expect([runningImages(world), world.said('rollout.overlapping')]).toEqual([['two', 'two'], []]);
    expect(world.said('rollout.not-overlapping')).toMatchObject([
      { message: expect.stringContaining('depend on helper') },
    ]);
  },
);

for (const steps of Array.from({ length: 30 }, (_unused, index) => 3 * index)) {
  story(`one of the two serves when the agent is killed after ${steps} steps`, OVERLAP, async (world) => {
    await serveOne(world);
    world.cloud.sign('two');
    world.change({ image: 'two' });
    while (world.machine.incoming === undefined) await world.wait(1);
    world.life.stepsLeft = steps;
    const seen = (await watch(world, 10 * SECOND)).map((answer) => answer.split(',')[0]);
    expect([...new Set(seen)]).toEqual(['one', 'two']);
    expect([runningImages(world), world.machine.containers.size, world.machine.incoming]).toEqual([
      ['two'],
      1,
      undefined,
    ]);
  });
}

const SECOND_THOUGHTS: Record<string, (world: World) => unknown> = {
  'its signature is withdrawn': (world) => world.cloud.sign('sick', 'none'),
  'the old image is wanted again': (world) => world.change({ image: 'one' }),
  'the configuration becomes invalid': (world) => world.change({ isInvalid: true }),
};
for (const [what, happen] of Object.entries(SECOND_THOUGHTS)) {
  story(`a container that overlaps is removed when ${what}`, OVERLAP, async (world) => {
    await deploy(world, { image: 'sick', healthCheck: { startPeriod: '1h' } });
    await world.wait(MINUTE);
    expect(runningImages(world)).toEqual(['one', 'sick']);
    happen(world);
    await world.wait(2 * MINUTE);
    expect([runningImages(world), world.machine.containers.size]).toEqual([['one'], 1]);
  });
}

story('an overlap that drags on does not shield the old image', { ...OVERLAP, onViolation: 'stop' }, async (world) => {
  await deploy(world, { image: 'sick', healthCheck: { startPeriod: '1h' } });
  await world.wait(MINUTE);
  world.cloud.sign('one', 'none');
  await world.wait(MINUTE);
  expect(runningImages(world)).toEqual(['sick']);
});

story('a step whose exit is counted a moment after its end runs once', OVERLAP, async (world) => {
  await deploy(world, { image: 'two', step: 'two' });
  const { exits } = world.machine;
  const count = exits.set.bind(exits);
  exits.set = (id, exit) => (setTimeout(() => count(id, exit), 2 * SECOND), exits);
  expect(await watch(world, 30 * SECOND)).toEqual(['one', 'two']);
  expect(world.said('rollout.overlapping').map(({ details }) => details?.['container'])).toEqual(['step', 'main']);
});

story('a container that overlaps and is stopped by hand is tried again', OVERLAP, async (world) => {
  await deploy(world, { image: 'sick', healthCheck: { startPeriod: '1h' } });
  await world.wait(MINUTE);
  world.machine.running.at(-1)!.status = 'exited';
  await world.wait(2 * MINUTE);
  expect([runningImages(world), world.said('rollout.failed')]).toEqual([['one', 'sick'], []]);
});

story('a server that exits with 0 is not given the ports', { ...OVERLAP, restart: 'on-failure' }, async (world) => {
  await deploy(world, { image: 'sick', healthCheck: { startPeriod: '1h' } });
  await world.wait(MINUTE);
  world.machine.exit(0, world.machine.running.at(-1));
  expect(await watch(world, 10 * SECOND)).toEqual(['one']);
  expect(world.said('rollout.failed')).toMatchObject([{ message: expect.stringContaining('exited with status 0') }]);
});

for (const [onViolation, left] of [
  ['stop', 0],
  ['log', 1],
] as const) {
  story(
    `an outage after a denial does not shield the same image where it overlaps: onViolation is ${onViolation}`,
    { ...OVERLAP, onViolation },
    async (world) => {
      await deploy(world, { healthCheck: { startPeriod: '1h' } });
      world.machine.isSick = true;
      await world.wait(10 * SECOND);
      expect(runningImages(world)).toEqual(['one', 'one']);
      world.cloud.sign('one', 'none');
      world.change();
      while (world.said('workload.violation').length === 0) await world.wait(1);
      beginOutage(world);
      await world.wait(5 * SECOND);
      expect([world.machine.running.length, world.machine.incoming]).toEqual([left, undefined]);
    },
  );
}
