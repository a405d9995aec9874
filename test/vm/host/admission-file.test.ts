import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { container } from '../../../agent/config/container.ts';
import { AdmissionFile } from '../../../agent/vm/host/admission-file.ts';
import { tempFolder } from '../../support/fixtures.ts';

const ID = 'c'.repeat(64);
const release = {
  image: `registry.test/app@sha256:${'a'.repeat(64)}`,
  container: container.parse({ restart: 'never', args: ['two\nlines'] }),
};
const PERMIT = { version: 1, containerId: ID, release, role: 'wanted', launchedAtMs: 5 };

function inFolder() {
  const folder = tempFolder();
  return { admissions: new AdmissionFile(folder), pathOf: (name) => join(folder, name) };
}

test("the agent reads a admission as soon as it is written, the unit's script only once it is armed", () => {
  const { admissions, pathOf } = inFolder();
  const firstLine = () => readFileSync(pathOf('admission'), 'utf8').split('\n')[0];
  admissions.write(PERMIT);
  expect([firstLine(), admissions.read()]).toEqual(['', PERMIT]);
  admissions.arm(PERMIT);
  expect([firstLine(), admissions.read()]).toEqual([`${ID} never`, PERMIT]);
  admissions.remove();
  expect(admissions.read()).toBeUndefined();
});

test.each(['write', 'arm'])('%s takes nothing but a container id', (method) => {
  const { admissions } = inFolder();
  expect(() => admissions[method]({ ...PERMIT, containerId: '--help' })).toThrow('containerId');
  expect(admissions.read()).toBeUndefined();
});

test.each(['', `${ID} always\n`, `${ID} always\n{"version":1`, `\n${JSON.stringify({ ...PERMIT, version: 2 })}\n`])(
  'a damaged file is no admission (%#)',
  (content) => {
    const { admissions, pathOf } = inFolder();
    writeFileSync(pathOf('admission'), content);
    expect(admissions.read()).toBeUndefined();
  },
);

test("another container's exits are not counted", () => {
  const { admissions, pathOf } = inFolder();
  writeFileSync(pathOf('exits'), `${ID} 2 137\n`);
  expect([admissions.exitsOf(ID), admissions.exitsOf('d'.repeat(64))]).toEqual([{ count: 2, code: 137 }, undefined]);
});

test('an announcement names one body, without holding it, until it is withdrawn', () => {
  const { admissions, pathOf } = inFolder();
  admissions.announce('secret');
  expect(readFileSync(pathOf('creating'), 'utf8')).not.toContain('secret');
  expect(['secret', 'secret '].map((body) => admissions.isAnnounced(Buffer.from(body)))).toEqual([true, false]);
  admissions.withdrawAnnouncement();
  expect(admissions.isAnnounced(Buffer.from('secret'))).toBe(false);
});
