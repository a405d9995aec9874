import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterEach, expect, test, vi } from 'vitest';
import { joinParts, writeRelease } from '../../../agent/workstation/release/archive.ts';
import { sha256Of } from '../../../agent/workstation/release/cache.ts';
import pins from '../../../agent/workstation/release/runtime-pins.json' with { type: 'json' };
import { packPart, readTar } from '../../../agent/workstation/release/tar.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';
import { run, runBootgate } from '../../support/run.ts';

const AGENT = { 'bin/bootgate': '#!/bin/sh\n', 'systemd/a@.service': '[Unit]\n', 'systemd/a.d/b.conf': '' };
const runtime = () =>
  packPart([{ path: 'bootgate/node', mode: 0o755, content: Buffer.from('node') }], { isLast: true });

afterEach(() => vi.useRealTimers());

test('tar reads the two parts as one archive', async () => {
  const cwd = tempFolder();
  writeFileSync(join(cwd, 'r.tar.gz'), await joinParts(AGENT, await runtime()));
  expect(await run(['tar', '-xzf', 'r.tar.gz'], { cwd })).toMatchObject({ code: 0, stderr: '' });
  for (const [path, text] of Object.entries({ ...AGENT, node: 'node' })) {
    expect(readFileSync(join(cwd, 'bootgate', path), 'utf8')).toBe(text);
  }
});

test('the first file lists every other entry, with its mode and checksum', async () => {
  const [first] = await readTar(gunzipSync(await joinParts({ 'bin/bootgate': 'a', VERSION: 'b' }, await runtime())));
  expect(first.path).toBe('bootgate/CONTENTS');
  const sum = (text, path) => `${sha256Of(Buffer.from(text))}  bootgate/${path}`;
  const folders = ['d 755 bootgate', 'd 755 bootgate/bin'];
  const files = ['f 755 bootgate/bin/bootgate', 'f 644 bootgate/VERSION', 'f 755 bootgate/node'];
  const sums = [sum('a', 'bin/bootgate'), sum('b', 'VERSION'), sum('node', 'node')];
  expect(String(first.content)).toBe(`${[...folders, ...files, ...sums].sort().join('\n')}\n`);
});

test('neither the time nor the order of the files changes a byte', async () => {
  const before = await joinParts(AGENT, await runtime());
  vi.useFakeTimers({ now: new Date('2040-05-05'), toFake: ['Date'] });
  expect(await joinParts(Object.fromEntries(Object.entries(AGENT).reverse()), await runtime())).toEqual(before);
});

test('the release runs the Node.js that the tests do (scripts/pin-runtime.ts)', () => {
  expect([pins.x64.node.version, pins.arm64.node.version]).toEqual([process.versions.node, process.versions.node]);
});

test('a folder that cannot be made is refused', async () => {
  const writing = writeRelease('x64', join(tempFile('file', ''), 'release'));
  await expect(writing).rejects.toMatchObject({ name: 'InvalidInput', message: expect.stringContaining('--output') });
});

test('an unknown architecture is refused, with the choices', async () => {
  const cwd = tempFolder();
  const { code, stderr } = await runBootgate(['release', '--arch', 'riscv'], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining('x64, arm64')]);
  expect(existsSync(join(cwd, 'release'))).toBe(false);
});

test('without a network the command says what to do, and writes nothing', async () => {
  const [cwd, cache] = [tempFolder(), tempFolder()];
  const env = { XDG_CACHE_HOME: cache, BOOTGATE_DEBIAN_MIRROR: 'http://127.0.0.1:1' };
  const { code, stderr } = await runBootgate(['release'], { cwd, env });
  expect([code, stderr]).toEqual([
    3,
    expect.stringMatching(/Could not fetch .*ECONNREFUSED.*\n.*BOOTGATE_DEBIAN_MIRROR/),
  ]);
  expect(readdirSync(join(cwd, 'release'))).toEqual([]);
});
