import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readIfPresent, removeDurably, writeAtomically } from '../../../agent/vm/host/files.ts';
import { tempFolder } from '../../support/fixtures.ts';

test('a file is written with its folders, read and removed, twice over', () => {
  const path = join(tempFolder(), 'a/b/file');
  writeAtomically(path, 'a longer text');
  writeAtomically(path, 'short');
  expect(readIfPresent(path)).toBe('short');
  removeDurably(path);
  removeDurably(path);
  expect(readIfPresent(path)).toBeUndefined();
});

test.each([
  [0o666, undefined, 0o600],
  [0o600, 0o644, 0o644],
])('a draft that was left behind does not decide the mode', (left, given, expected) => {
  const path = join(tempFolder(), 'file');
  writeFileSync(`${path}.draft`, 'old', { mode: left });
  writeAtomically(path, 'new', given);
  expect(statSync(path).mode & 0o777).toBe(expected);
});

test('a failed write leaves no draft, and only an absent file reads as nothing', () => {
  const folder = tempFolder();
  mkdirSync(join(folder, 'taken'));
  expect(() => writeAtomically(join(folder, 'taken'), 'text')).toThrow('EISDIR');
  expect(readdirSync(folder)).toEqual(['taken']);
  expect(() => readIfPresent(folder)).toThrow('EISDIR');
});
