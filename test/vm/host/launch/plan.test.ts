import { expect, it } from 'vitest';
import { containersOf } from '../../../../agent/config/containers.ts';
import { configSchema } from '../../../../agent/config/schema.ts';
import { planRollout } from '../../../../agent/vm/host/launch/plan.ts';
import { digestOf, REPOSITORY } from '../../../support/index.ts';

const imageOf = (name: string) => `${REPOSITORY}@${digestOf(name)}`;

/** The main container's image changes, and `changes` is laid over its neighbour. */
function plan(neighbour: object, changes: object = {}) {
  const configOf = (image: string, settings: object) =>
    configSchema.parse({
      image: imageOf(image),
      rollout: 'overlap',
      container: { ports: ['8080'] },
      containers: { other: { image: imageOf('other'), ...settings } },
    });
  const [before, config] = [configOf('old', neighbour), configOf('new', { ...neighbour, ...changes })];
  const containers = containersOf(before).map((each) => ({ ...each, phase: 'running' }));
  const entries = containers.map(({ name }, index) => ({ name, containerId: name, address: `10.0.0.${index + 2}` }));
  const planned = planRollout({ release: config, config, mayOverlap: true }, { containers }, entries);
  const overlapping = planned.containers.filter(({ isOverlapping }) => isOverlapping).map(({ name }) => name);
  return { overlapping, why: planned.whyNotOverlapping };
}

const PROXY = { ports: ['80'], dependsOn: ['main'] };

it('a server behind a proxy that stays is replaced, and so keeps the address that the proxy knows', () => {
  expect(plan(PROXY)).toEqual({ overlapping: [], why: expect.stringContaining('other stays') });
});

it.each([
  ['a proxy that changes too', PROXY, { args: ['new'] }, ['main', 'other']],
  ['a dependent without ports', { dependsOn: ['main'] }, {}, ['main']],
  ['another server that does not depend on it', { ports: ['80'] }, {}, ['main']],
])('a server overlaps beside %s', (_what, neighbour, changes, overlapping) => {
  expect(plan(neighbour, changes)).toEqual({ overlapping, why: undefined });
});
