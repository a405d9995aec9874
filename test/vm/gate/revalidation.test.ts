import { expect } from 'vitest';
import { API_FAULTS } from '../../simulation/cloud.ts';
import type { World } from '../../simulation/world.ts';
import { MINUTE, SECOND, serveOne, starts, story } from './story.ts';

story('a withdrawn attestation is reported once, and stops nothing by default', {}, async (world) => {
  await serveOne(world);
  world.cloud.signature('qa', 'one').set('none');
  await world.wait(10 * MINUTE);
  expect([world.serving, world.status?.state]).toEqual(['one', 'violation']);
  expect(world.said('workload.violation')).toMatchObject([{ level: 'error' }]);
  await serveOne(world);
  expect(world.said('workload.compliant')).toHaveLength(1);
});

story('a withdrawn key stops the workload until it passes again', { onViolation: 'stop' }, async (world) => {
  await serveOne(world);
  world.cloud.hasKey.qa.set(false);
  await world.wait(2 * MINUTE);
  expect(world.serving).toBeUndefined();
  world.cloud.hasKey.qa.set(true);
  await world.wait(2 * MINUTE);
  expect(world.serving).toBe('one');
});

story('what was stopped comes back even while another image is waited for', { onViolation: 'stop' }, async (world) => {
  await serveOne(world);
  world.change({ image: 'two' });
  world.cloud.sign('one', 'none');
  await world.wait(2 * MINUTE);
  expect(world.serving).toBeUndefined();
  world.cloud.sign('one');
  await world.wait(MINUTE);
  expect(world.serving).toBe('one');
});

story(
  'a stop that is cut short does not keep the image down once it passes',
  { onViolation: 'stop' },
  async (world) => {
    await serveOne(world);
    world.cloud.sign('one', 'none');
    while (world.serving) await world.wait(100);
    world.life.kill();
    world.cloud.sign('one');
    await world.wait(MINUTE);
    expect(world.serving).toBe('one');
  },
);

for (const kind of API_FAULTS) {
  story(`an API that answers with "${kind}" stops nothing`, { onViolation: 'stop' }, async (world) => {
    await serveOne(world);
    world.cloud.faults = { attestors: { kind }, occurrences: { kind } };
    await world.wait(20 * MINUTE);
    expect([starts(world), world.serving, world.status?.ready]).toEqual([['one'], 'one', true]);
  });
}

story('re-checks make way when the quota is spent', { isPinned: true }, async (world) => {
  await serveOne(world);
  world.cloud.faults.occurrences = { kind: 429 };
  world.requests.length = 0;
  await world.wait(60 * MINUTE);
  expect(world.requests.length).toBeLessThan(20);
});

async function rebootInOutage(world: World, kind: 403 | 503 = 503) {
  world.cloud.faults = { attestors: { kind }, occurrences: { kind } };
  world.reboot();
  await world.wait(30 * SECOND);
}

const grace = { graceMs: 10 * MINUTE };

story('a reboot in an outage starts nothing without a grace', {}, async (world) => {
  await serveOne(world);
  await rebootInOutage(world);
  expect(world.serving).toBeUndefined();
});

story('the grace starts the last image, and does not extend itself', grace, async (world) => {
  await serveOne(world);
  await rebootInOutage(world);
  expect([world.serving, world.said('offline.started').length]).toEqual(['one', 1]);
  await world.wait(10 * MINUTE);
  expect(world.serving).toBe('one');
  await rebootInOutage(world);
  expect(world.serving).toBeUndefined();
  expect(world.said('offline.refused')[0]?.message).toContain('past the grace');
});

const SPOILERS: Record<string, (world: World) => unknown> = {
  'a denial': (world) => world.cloud.signature('qa', 'one').set('none'),
  'changed trust settings': (world) => {
    world.cloud.faults.occurrences = { kind: 503 };
    world.change({ attestors: ['build'] });
  },
  'a clock that went back': (world) => {
    world.cloud.faults.occurrences = { kind: 503 };
    world.machine.clockErrorMs = -60 * MINUTE;
  },
  'a forged signature in the stored evidence': (world) => {
    world.cloud.faults.occurrences = { kind: 503 };
    const { disk } = world.machine;
    disk.set('evidence', disk.get('evidence')!.replace(/("signature":".{20}).{8}/, '$1AAAAAAAA'));
  },
};

for (const [name, spoil] of Object.entries(SPOILERS)) {
  story(`the grace does not hold after ${name}`, grace, async (world) => {
    await serveOne(world);
    spoil(world);
    await world.wait(MINUTE);
    await rebootInOutage(world);
    expect(world.serving).toBeUndefined();
  });
}

story('the grace does not overrule a refusal of access', grace, async (world) => {
  await serveOne(world);
  await rebootInOutage(world, 403);
  expect(world.serving).toBeUndefined();
});

for (const kind of [503, 'hang'] as const) {
  story(`a withdrawal that can be read counts, when only the keys are behind a "${kind}"`, grace, async (world) => {
    await serveOne(world);
    world.cloud.faults.attestors = { kind };
    world.reboot();
    world.cloud.signature('qa', 'one').set('none');
    await world.wait(2 * MINUTE);
    expect([starts(world), world.said('offline.refused')]).toMatchObject([
      ['one'],
      [{ message: expect.stringContaining('qa (no-attestation)') }],
    ]);
  });
}

story('says that a violation is over when the configuration ends it', {}, async (world) => {
  await serveOne(world);
  world.cloud.signature('qa', 'one').set('none');
  await world.wait(MINUTE);
  world.change({ attestors: ['build'] });
  await world.wait(5 * MINUTE);
  expect([world.said('workload.violation').length, world.said('workload.compliant').length]).toEqual([1, 1]);
});
