import { expect, it, vi } from 'vitest';
import { loadSeals } from '../../../agent/vm/guard/configured.ts';
import { tempFile } from '../../support/fixtures.ts';
import { digestOf, REPOSITORY } from '../../support/index.ts';

const host = vi.hoisted(() => ({ sealedFile: '' }));
vi.mock('../../../agent/connect/config-sources.ts', () => ({
  findSources: async (_file, flags) => ({ flags, sealedFile: host.sealedFile }),
}));

const [SQL, STRANGER] = ['sql', 'stranger'].map((name) => `${REPOSITORY}@${digestOf(name)}`);
const PRIVILEGED = { image: SQL, privileged: true };

/** Whether each seal is privileged, and what it leaves open. */
async function sealsFor(image: string, sealed: object) {
  host.sealedFile = tempFile('sealed.yaml', { attestors: ['projects/p/attestors/qa'], ...sealed });
  const seals = await loadSeals(image, undefined);
  return seals.map(({ workload, allowOverride }) => [workload.HostConfig.Privileged, ...allowOverride]);
}

const MAIN_SEAL = [false, 'image'];

it("another container's settings are for its own image alone", async () => {
  const sealed = { containers: { sql: PRIVILEGED } };
  expect(await sealsFor(SQL, sealed)).toEqual([MAIN_SEAL, [true]]);
  expect(await sealsFor(STRANGER, sealed)).toEqual([MAIN_SEAL]);
});

it('a sealed tag stands for the images that are asked for under it', async () => {
  const sealed = { resolveTags: true, containers: { sql: { ...PRIVILEGED, image: `${REPOSITORY}:v1` } } };
  expect(await sealsFor(`${REPOSITORY}:v1@${digestOf('any')}`, sealed)).toEqual([MAIN_SEAL, [true]]);
  expect(await sealsFor(STRANGER, sealed)).toEqual([MAIN_SEAL]);
});

it.each([
  ['containers.sql.image', [MAIN_SEAL, [true, 'image']]],
  ['containers.sql', [MAIN_SEAL, [true, 'container']]],
  ['containers', [MAIN_SEAL, [true, 'container']]],
  ['containers.sql.env', [MAIN_SEAL]],
  ['container.env', [[...MAIN_SEAL, 'container.env']]],
])('allowOverride: [%s] opens only the container that it names', async (path, seals) => {
  expect(await sealsFor(STRANGER, { containers: { sql: PRIVILEGED }, allowOverride: [path] })).toEqual(seals);
});

it('one of containers that is named main is not opened by what opens image and container', async () => {
  const sealed = { containers: { main: PRIVILEGED }, allowOverride: ['container.env', 'containers.main.args'] };
  const ofImage = [...MAIN_SEAL, 'container.env'];
  expect(await sealsFor(STRANGER, sealed)).toEqual([ofImage]);
  expect(await sealsFor(SQL, sealed)).toEqual([ofImage, [true, 'container.args']]);
});
