import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configSchema } from '../../../agent/config/schema.ts';
import { AdmissionFile, allows, withEntries } from '../../../agent/vm/host/admission-file.ts';
import { tempFolder } from '../../support/fixtures.ts';

const [ID, SQL_ID] = ['c'.repeat(64), 'd'.repeat(64)];
const IMAGE = `registry.test/app@sha256:${'a'.repeat(64)}`;
const { image, container, containers } = configSchema.parse({
  image: IMAGE,
  container: { restart: 'never', args: ['two\nlines'] },
  containers: { sql: { image: IMAGE } },
});
const RECORD = {
  version: 1,
  release: { image, container, containers },
  role: 'wanted',
  launchedAtMs: 5,
  containers: [
    { name: 'main', containerId: ID },
    { name: 'sql', containerId: SQL_ID },
  ],
};

function inFolder() {
  const folder = tempFolder();
  return { admissions: new AdmissionFile(folder), pathOf: (name) => join(folder, name) };
}

test.each([
  [[], ['', '']],
  [['main'], [`${ID} never`, '']],
  [['sql'], ['', `sql ${SQL_ID} always`, '']],
])("the agent reads all of an admission, and the units' script only those that are allowed: %j", (names, lines) => {
  const { admissions, pathOf } = inFolder();
  const record = withEntries(RECORD, names, { allowedAtMs: 6 });
  admissions.write(record);
  expect(readFileSync(pathOf('admission'), 'utf8').split('\n').toSpliced(1, 1)).toEqual(lines);
  expect(admissions.read()).toEqual(record);
  expect(record.containers.filter(({ containerId }) => allows(record, containerId)).map(({ name }) => name)).toEqual(
    names,
  );
  admissions.remove();
  expect(admissions.read()).toBeUndefined();
});

test.each([{ containerId: '--help' }, { name: 'a b' }, { address: '1.2.3.4 -j ACCEPT' }])(
  'it does not take %j',
  (bad) => {
    const { admissions } = inFolder();
    expect(() => admissions.write(withEntries(RECORD, ['sql'], bad))).toThrow(Object.keys(bad)[0]);
    expect(admissions.read()).toBeUndefined();
  },
);

test('a swap that an agent with only one container left half done is read as one', () => {
  const { admissions, pathOf } = inFolder();
  const old = { version: 1, containerId: ID, release: { image, container }, role: 'wanted', launchedAtMs: 5 };
  writeFileSync(
    pathOf('admission'),
    `\n${JSON.stringify({ ...old, containerId: SQL_ID, pending: { replaces: old } })}\n`,
  );
  expect(admissions.read()?.containers).toEqual([{ name: 'main', containerId: SQL_ID }]);
  expect(admissions.read()?.pending?.replaces?.containers).toEqual([{ name: 'main', containerId: ID, allowedAtMs: 5 }]);
});

test.each(['', `${ID} always\n`, `${ID} always\n{"version":1`, `\n${JSON.stringify({ ...RECORD, version: 2 })}\n`])(
  'a damaged file is no admission (%#)',
  (content) => {
    const { admissions, pathOf } = inFolder();
    writeFileSync(pathOf('admission'), content);
    expect(admissions.read()).toBeUndefined();
  },
);

test("another container's exits are not counted, and those of a container that is gone are forgotten", () => {
  const { admissions, pathOf } = inFolder();
  writeFileSync(pathOf('exits'), `${ID} 2 137\n`);
  expect([admissions.exitsOf(ID), admissions.exitsOf(SQL_ID)]).toEqual([{ count: 2, code: 137 }, undefined]);
  writeFileSync(pathOf(`exits-${SQL_ID}`), `${SQL_ID} 1 0 2\n`);
  admissions.keepExitsOf([SQL_ID]);
  expect(admissions.exitsOf(SQL_ID)).toEqual({ count: 1, code: 0 });
  admissions.keepExitsOf([ID]);
  expect(existsSync(pathOf(`exits-${SQL_ID}`))).toBe(false);
});
