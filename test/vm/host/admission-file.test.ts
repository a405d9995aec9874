import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { container } from '../../../agent/config/container.ts';
import { PermitFile } from '../../../agent/vm/host/admission-file.ts';
import { tempFolder } from '../../support/fixtures.ts';

const ID = 'c'.repeat(64);
const release = {
  image: `registry.test/app@sha256:${'a'.repeat(64)}`,
  container: container.parse({ restart: 'never', args: ['two\nlines'] }),
};
const PERMIT = { version: 1, containerId: ID, release, role: 'wanted', launchedAtMs: 5 };

function inFolder() {
  const folder = tempFolder();
  return { permits: new PermitFile(folder), pathOf: (name) => join(folder, name) };
}

test("the agent reads a permit as soon as it is written, the unit's script only once it is armed", () => {
  const { permits, pathOf } = inFolder();
  const firstLine = () => readFileSync(pathOf('admission'), 'utf8').split('\n')[0];
  permits.write(PERMIT);
  expect([firstLine(), permits.read()]).toEqual(['', PERMIT]);
  permits.arm(PERMIT);
  expect([firstLine(), permits.read()]).toEqual([`${ID} never`, PERMIT]);
  permits.remove();
  expect(permits.read()).toBeUndefined();
});

test.each(['write', 'arm'])('%s takes nothing but a container id', (method) => {
  const { permits } = inFolder();
  expect(() => permits[method]({ ...PERMIT, containerId: '--help' })).toThrow('containerId');
  expect(permits.read()).toBeUndefined();
});

test.each(['', `${ID} always\n`, `${ID} always\n{"version":1`, `\n${JSON.stringify({ ...PERMIT, version: 2 })}\n`])(
  'a damaged file is no permit (%#)',
  (content) => {
    const { permits, pathOf } = inFolder();
    writeFileSync(pathOf('admission'), content);
    expect(permits.read()).toBeUndefined();
  },
);

test("another container's exits are not counted", () => {
  const { permits, pathOf } = inFolder();
  writeFileSync(pathOf('exits'), `${ID} 2 137\n`);
  expect([permits.exitsOf(ID), permits.exitsOf('d'.repeat(64))]).toEqual([{ count: 2, code: 137 }, undefined]);
});

test('an announcement names one body, without holding it, until it is withdrawn', () => {
  const { permits, pathOf } = inFolder();
  permits.announce('secret');
  expect(readFileSync(pathOf('creating'), 'utf8')).not.toContain('secret');
  expect(['secret', 'secret '].map((body) => permits.isAnnounced(Buffer.from(body)))).toEqual([true, false]);
  permits.withdrawAnnouncement();
  expect(permits.isAnnounced(Buffer.from('secret'))).toBe(false);
});
