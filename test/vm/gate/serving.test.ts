// A VM that could serve an admitted release does, and a withdrawal takes effect whatever the metadata says.
import { expect } from 'vitest';
import type { World } from '../../simulation/world.ts';
import { beginOutage, failSwap, MINUTE, SECOND, serveOne, starts, story } from './story.ts';

async function rebootWhileTwoWaits(world: World, before = () => {}) {
  await serveOne(world);
  world.cloud.sign('spare');
  world.change({ image: 'two', revision: 1 });
  await world.wait(MINUTE);
  world.reboot();
  before();
  await world.wait(MINUTE);
}

story(
  'after a reboot the last good release serves until the new one is signed',
  { fallback: 'spare' },
  async (world) => {
    await rebootWhileTwoWaits(world);
    expect(world.machine.running).toMatchObject([{ image: 'one', env: ['REVISION=0'] }]);
    expect(world.status).toMatchObject({ state: 'rolling-out', ready: true });
    world.cloud.sign('two');
    await world.wait(MINUTE);
    expect(starts(world)).toEqual(['one', 'one', 'two']);
  },
);

story('the fallback serves only while the last good release does not pass', { fallback: 'spare' }, async (world) => {
  await rebootWhileTwoWaits(world, () => world.cloud.sign('one', 'none'));
  expect(world.serving).toBe('spare');
  world.cloud.sign('one');
  await world.wait(10 * MINUTE);
  expect(starts(world)).toEqual(['one', 'spare', 'one']);
});

story(
  'a fallback that an earlier version started is not replaced at an upgrade',
  { fallback: 'spare' },
  async (world) => {
    await rebootWhileTwoWaits(world, () => world.cloud.sign('one', 'none'));
    world.life.kill();
    world.machine.runFolder.clear();
    world.cloud.sign('one');
    await world.wait(10 * MINUTE);
    expect(starts(world)).toEqual(['one', 'spare']);
  },
);

story('after a reboot the last good release serves while the new one cannot be pulled', {}, async (world) => {
  await rebootWhileTwoWaits(world, () => {
    world.cloud.sign('two');
    world.machine.failing = { pull: 1 };
    world.machine.images.add = () => world.machine.images;
  });
  expect(world.serving).toBe('one');
});

story('a reboot does not run an earlier job again', { restart: 'never' }, async (world) => {
  await rebootWhileTwoWaits(world);
  expect(starts(world)).toEqual(['one']);
});

const BAD_METADATA: Record<string, (world: World) => unknown> = {
  'a typo': (world) => world.change({ isInvalid: true }),
  'a typo and a restart of the agent': async (world) => {
    world.change({ isInvalid: true });
    await world.wait(SECOND);
    world.life.kill();
  },
  'a restart of the agent while metadata cannot be read': (world) => {
    world.isMetadataDown = true;
    world.life.kill();
  },
};

for (const [name, spoil] of Object.entries(BAD_METADATA)) {
  story(`${name} shields no withdrawn image, and keeps no good one down`, { onViolation: 'stop' }, async (world) => {
    await serveOne(world);
    await spoil(world);
    await world.wait(2 * MINUTE);
    expect([starts(world), world.serving]).toEqual([['one'], 'one']);
    world.cloud.sign('one', 'none');
    await world.wait(MINUTE);
    expect([world.serving, world.said('workload.stopped').length]).toEqual([undefined, 1]);
    world.cloud.sign('one');
    await world.wait(MINUTE);
    expect(world.serving).toBe('one');
  });
}

story('under a typo nothing new starts, not even what the last valid configuration wanted', {}, async (world) => {
  await serveOne(world);
  world.change({ image: 'two' });
  await world.wait(MINUTE);
  world.change({ isInvalid: true });
  await world.wait(SECOND);
  world.cloud.sign('two');
  await world.wait(5 * MINUTE);
  world.reboot();
  await world.wait(5 * MINUTE);
  expect([starts(world), world.status?.state]).toEqual([['one'], 'invalid-config']);
});

for (const [name, change] of [
  ['another image', (step) => ({ image: step % 2 ? 'two' : 'spare' })],
  ['a typo', (step) => ({ isInvalid: step % 2 === 1 })],
] as const) {
  story(
    `changing to ${name} and back, faster than a check, shields nothing`,
    { onViolation: 'stop' },
    async (world) => {
      await serveOne(world);
      world.cloud.sign('one', 'none');
      const serve = world.cloud.serve.bind(world.cloud);
      world.cloud.serve = (request) => new Promise((resolve) => setTimeout(() => resolve(serve(request)), 2 * SECOND));
      for (let step = 0; step < 30; step++) {
        world.change(change(step));
        await world.wait(SECOND);
      }
      expect(world.serving).toBeUndefined();
    },
  );
}

for (const kind of [503, 'hang'] as const) {
  story(
    `what served comes back, secrets too, after a failed swap and a "${kind}"`,
    { hasSecret: true },
    async (world) => {
      await serveOne(world);
      await failSwap(world, () => (beginOutage(world, kind), world.life.kill()));
      expect(world.machine.running).toMatchObject([{ image: 'one', env: ['REVISION=0', 'KEY=hunter2'] }]);
      expect(world.said('offline.started')).toHaveLength(1);
      world.cloud.faults = {};
      await world.wait(MINUTE);
      expect(world.serving).toBe('two');
    },
  );
}

story('what served comes back even if it was still on trial', {}, async (world) => {
  world.cloud.sign('one');
  await world.wait(4 * SECOND);
  await failSwap(world, () => beginOutage(world));
  expect([world.serving, world.said('rollout.succeeded').length]).toEqual(['one', 1]);
});

story('a release that fails its trial in an outage is rolled back', {}, async (world) => {
  await serveOne(world);
  world.cloud.sign('bad');
  world.change({ image: 'bad' });
  while (world.serving !== 'bad') await world.wait(100);
  beginOutage(world);
  await world.wait(MINUTE);
  expect([starts(world), world.serving]).toEqual([['one', 'bad', 'one'], 'one']);
});

story(
  'the fallback comes back when its successor fails its trial in an outage',
  { image: 'bad', fallback: 'spare' },
  async (world) => {
    world.cloud.sign('spare');
    await world.wait(MINUTE);
    world.cloud.sign('bad');
    while (world.serving !== 'bad') await world.wait(100);
    beginOutage(world);
    await world.wait(MINUTE);
    expect(starts(world)).toEqual(['spare', 'bad', 'spare']);
  },
);

story(
  'the evidence of a fallback, which nobody renews, ends with the trial of its successor',
  { fallback: 'spare' },
  async (world) => {
    world.cloud.sign('spare');
    await world.wait(MINUTE);
    world.cloud.sign('one');
    await world.wait(MINUTE);
    expect(world.serving).toBe('one');
    world.cloud.sign('one', 'none');
    await world.wait(MINUTE);
    beginOutage(world);
    world.machine.containers.clear();
    await world.wait(MINUTE);
    expect(starts(world)).toEqual(['spare', 'one']);
  },
);

story('the wanted release that comes back under a typo is no rollback', {}, async (world) => {
  await serveOne(world);
  world.change({ isInvalid: true });
  world.machine.containers.clear();
  await world.wait(MINUTE);
  expect([world.status?.running?.role, world.said('rollout.rolled-back')]).toEqual(['wanted', []]);
});

story('it is said when a withdrawal that can be read in an outage keeps a release down', {}, async (world) => {
  await serveOne(world);
  world.cloud.faults = { attestors: { kind: 503 } };
  world.cloud.sign('one', 'none');
  world.life.kill();
  world.machine.containers.clear();
  await world.wait(5 * MINUTE);
  expect(world.said('offline.refused')).toMatchObject([{ message: expect.stringContaining('no-attestation') }]);
});

story('a container that outlived its unit in a failed swap is still restarted when it exits', {}, async (world) => {
  await serveOne(world);
  world.machine.outlivesUnit = true;
  world.cloud.sign('two');
  world.change({ image: 'two' });
  while (!world.machine.admission?.pending) await world.wait(1);
  await world.wait(100);
  const { docker } = world.machine;
  const { getContainer } = docker;
  docker.getContainer = () => {
    throw new Error('dockerd is down');
  };
  beginOutage(world);
  await world.wait(MINUTE);
  docker.getContainer = getContainer;
  await world.wait(MINUTE);
  expect([starts(world), world.serving]).toEqual([['one', 'two'], 'one']);
  world.machine.exit(1);
  await world.wait(MINUTE);
  expect(world.serving).toBe('one');
});

story('a container that is removed in an outage comes back, but not after a reboot', {}, async (world) => {
  await serveOne(world);
  beginOutage(world);
  world.machine.containers.clear();
  await world.wait(MINUTE);
  expect(world.serving).toBe('one');
  world.reboot();
  await world.wait(MINUTE);
  expect(world.serving).toBeUndefined();
});

const OBJECTIONS: Record<string, (world: World) => unknown> = {
  'it was denied before the outage': async (world) => {
    world.cloud.sign('one', 'none');
    await world.wait(MINUTE);
    beginOutage(world);
  },
  'its withdrawal can be read in the outage': (world) => {
    world.cloud.faults = { attestors: { kind: 503 } };
    world.cloud.sign('one', 'none');
    world.life.kill();
  },
  'access is refused': (world) => beginOutage(world, 403),
  'the endpoints have changed': (world) => {
    beginOutage(world);
    world.change({ port: 2 });
  },
  'an attestor has been added': async (world) => {
    beginOutage(world);
    world.change({ attestors: ['build', 'qa'] });
  },
};

for (const [name, object] of Object.entries(OBJECTIONS)) {
  story(`what served does not come back if ${name}`, { attestors: ['build'] }, async (world) => {
    await serveOne(world);
    await object(world);
    world.machine.containers.clear();
    await world.wait(5 * MINUTE);
    expect(starts(world)).toEqual(['one']);
  });
}

story("the trial, and the word that it has started, wait for the container's own start", {}, async (world) => {
  world.machine.startMs = 42 * SECOND;
  world.cloud.sign('one');
  while (!world.serving) await world.wait(100);
  expect([world.said('workload.started'), world.said('rollout.failed')]).toEqual([[], []]);
  await world.wait(7 * SECOND);
  expect([world.said('workload.started').length, world.said('rollout.succeeded').length]).toEqual([1, 0]);
  await world.wait(3 * SECOND);
  expect(world.said('rollout.succeeded')).toHaveLength(1);
});

story('a container that Docker never starts is rolled back', {}, async (world) => {
  await serveOne(world);
  world.machine.startMs = 1000 * MINUTE;
  world.cloud.sign('two');
  world.change({ image: 'two' });
  await world.wait(MINUTE);
  world.machine.startMs = 0;
  await world.wait(6 * MINUTE);
  expect([world.serving, world.said('rollout.failed')[0]?.message]).toEqual([
    'one',
    expect.stringContaining('did not start'),
  ]);
});

story("the guard keeps a stored release from running the GPU driver's installer", {}, async (world) => {
  await serveOne(world);
  world.change({ image: 'two', guard: true });
  world.reboot();
  const { disk } = world.machine;
  disk.set('state', disk.get('state')!.replace('"container":{', '"container":{"gpus":"all",'));
  await world.wait(MINUTE);
  expect([world.said('state.refused').length, world.said('launch.failed'), starts(world)]).toEqual([1, [], ['one']]);
});
