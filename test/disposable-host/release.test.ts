import { readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { REPOSITORY } from '../../scripts/build/workspace.ts';
import { tempFolder } from '../support/fixtures.ts';
import { run } from '../support/run.ts';
import { hostTest } from './harness/index.ts';

const VERSION = { code: 0, stdout: `${manifest.version}\n`, stderr: '' };
const ON_OWN_LOADER = ['lib/ld.so', '--library-path', 'lib', 'libexec/node', 'libexec/bootgate.cjs'];

async function unpack(archive) {
  const cwd = tempFolder();
  expect(await run(['tar', '-xzf', archive], { cwd })).toMatchObject({ code: 0, stderr: '' });
  return join(cwd, 'bootgate');
}

hostTest('the release runs in a root that holds nothing else', async ({ release }) => {
  expect(await run(['chroot', await unpack(release.path), ...ON_OWN_LOADER, '--version'])).toEqual(VERSION);
});

hostTest('the launcher works through a link, and NODE_OPTIONS is ignored', async ({ release }) => {
  const link = join(tempFolder(), 'a link');
  symlinkSync(join(await unpack(release.path), 'bin/bootgate'), link);
  expect(await run([link, '--version'], { env: { NODE_OPTIONS: '--require /nonexistent.js' } })).toEqual(VERSION);
});

hostTest('the release has its checksum and the notices of what it includes', async ({ release }) => {
  const check = await run(['sha256sum', '--check', `${release.path}.sha256`], { cwd: dirname(release.path) });
  expect(check.stdout).toMatch(/\.tar\.gz: OK\n$/);
  const tree = await unpack(release.path);
  const notices = ['RUNTIME', 'THIRD-PARTY'].map((name) => readFileSync(join(tree, `${name}-NOTICES.txt`))).join('');
  for (const title of ['Node.js v24', 'GNU C Library', 'GCC runtime', 'openpgp ', 'googleapis ', 'commander ']) {
    expect(notices).toContain(`=\n${title}`);
  }
});

hostTest('the arm64 release runs under emulation', async () => {
  const folder = tempFolder();
  const command = [
    process.execPath,
    join(REPOSITORY, 'agent/main.ts'),
    'release',
    '--arch',
    'arm64',
    '--output',
    folder,
  ];
  const built = await run(command, { env: process.env });
  expect(built.code, built.stderr).toBe(0);

  const cwd = await unpack(join(folder, `bootgate-${manifest.version}-linux-arm64.tar.gz`));
  const bootgate = (...args) => run(['qemu-aarch64', ...ON_OWN_LOADER, ...args], { cwd });
  expect(await bootgate('--version')).toEqual(VERSION);
  const userData = await bootgate('cloud-init', '--release', 'gs://bucket/r.tar.gz', '--sha256', 'ab'.repeat(32));
  expect(userData.stdout).toMatch(/^#cloud-config\n/);
});
