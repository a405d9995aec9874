import { closeSync, openSync, truncateSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { isBlank } from '../../../agent/vm/host/blank.ts';
import { tempFile } from '../../support/fixtures.ts';

const MIB = 1024 * 1024;
const BYTES = 10_000 * MIB;

function sparseDisk(bytes, mark?) {
  const path = tempFile('disk', '');
  truncateSync(path, bytes);
  const file = openSync(path, 'r+');
  if (mark !== undefined) writeSync(file, 'x', mark);
  closeSync(file);
  return path;
}

test.each([BYTES, MIB])('%d bytes of zeros are blank', async (bytes) => {
  expect(await isBlank(sparseDisk(bytes), bytes)).toBe(true);
});

test.each([
  ['near the start', 3 * MIB],
  ['at the end', BYTES - 1],
  ["at ext4's spare superblock", 128 * MIB + 56],
  ['halfway', BYTES / 2],
])('one byte %s is data', async (_name, mark) => {
  expect(await isBlank(sparseDisk(BYTES, mark), BYTES)).toBe(false);
});

test.each([0, Number.NaN, 2 * MIB])('a disk that cannot be read to its size of %d is not blank', async (bytes) => {
  expect(await isBlank(sparseDisk(MIB), bytes)).toBe(false);
});
