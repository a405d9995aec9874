import { expect } from 'vitest';
import { formatMetrics } from '../../../agent/vm/daemon/metrics.ts';
import type { World } from '../../simulation/world.ts';
import { MINUTE, starts, story } from './story.ts';

function alarms({ status }: World) {
  const decisions = { admitted: 0, denied: 0, undecided: 0 };
  const page = formatMetrics({ status: status!, decisions, events: new Map(), audit: { queued: 0, dropped: 0 } });
  return page.match(/(?<=^bootgate_)(?:break_glass|violation)(?= 1$)/gm) ?? [];
}

story('break-glass shows in the metrics for as long as the image rests on it', { breakGlass: 'one' }, async (world) => {
  await world.wait(MINUTE);
  expect([world.serving, alarms(world)]).toEqual(['one', ['break_glass']]);
  world.life.kill();
  world.change({ image: 'two' });
  await world.wait(MINUTE);
  expect([world.serving, alarms(world)]).toEqual(['one', ['break_glass']]);

  world.cloud.faults.occurrences = { kind: 503 };
  world.change({ breakGlass: undefined });
  await world.wait(MINUTE);
  expect(alarms(world)).toEqual(['break_glass']);
  world.cloud.faults = {};
  await world.wait(MINUTE);
  expect(alarms(world)).toEqual(['violation']);
  world.cloud.sign('one');
  await world.wait(MINUTE);
  expect([starts(world), alarms(world)]).toEqual([['one'], []]);
});

story(
  'break-glass leaves nothing behind that starts its image later',
  { breakGlass: 'one', graceMs: 60 * MINUTE },
  async (world) => {
    await world.wait(MINUTE);
    world.cloud.faults.occurrences = { kind: 503 };
    world.change({ breakGlass: undefined });
    world.reboot();
    await world.wait(MINUTE);
    world.cloud.faults = {};
    world.cloud.sign('bad');
    world.change({ image: 'bad' });
    await world.wait(5 * MINUTE);
    expect(starts(world)).toEqual(['one', 'bad']);
  },
);
