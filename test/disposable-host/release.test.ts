import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect } from 'vitest';
import { cacheFolder } from '../../agent/workstation/release/cache.ts';
import { fetchNode } from '../../agent/workstation/release/downloads.ts';
import pins from '../../agent/workstation/release/runtime-pins.json' with { type: 'json' };
import manifest from '../../package.json' with { type: 'json' };
import { REPOSITORY } from '../../scripts/build/workspace.ts';
import { tempFolder } from '../support/fixtures.ts';
import { run } from '../support/run.ts';
import { copyOfWorkingTree } from '../support/working-tree.ts';
import { hostTest } from './harness/index.ts';

const NOBODY = 65_534;
const VERSION = { code: 0, stdout: `${manifest.version}\n`, stderr: '' };
const ON_OWN_LOADER = ['lib/ld.so', '--library-path', 'lib', 'libexec/node', 'libexec/agent/bootgate.cjs'];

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

/** Installs the packed package, and gives it the cached downloads but nothing made from them. */
async function installPackage() {
  const [source, home] = [copyOfWorkingTree(), tempFolder()];
  symlinkSync(join(REPOSITORY, 'node_modules'), join(source, 'node_modules'));
  const npm = async (cwd, ...args) => {
    const { code, stderr } = await run(['npm', ...args, '--offline'], { cwd, env: { HOME: home } });
    expect(code, stderr).toBe(0);
  };
  await npm(source, 'pack', '--pack-destination', home);
  await npm(home, 'install', '--global', '--prefix', home, `./bootgate-${manifest.version}.tgz`);
  const downloads = [pins.x64, pins.arm64].flatMap(({ debian }) => debian.map(({ path }) => basename(path)));
  for (const { node } of [pins.x64, pins.arm64]) {
    await fetchNode(node, () => {});
    downloads.push(`${node.package}-${node.version}.tgz`);
  }
  for (const name of downloads) cpSync(join(cacheFolder(), name), join(home, '.cache/bootgate', name));
  await run(['chown', '-R', `${NOBODY}`, home]);
  return home;
}

/** The machine's own Node.js, where it has one that every user may run. */
function anotherNode(home) {
  if (existsSync('/usr/bin/node')) return '/usr/bin/node';
  cpSync(process.execPath, join(home, 'node'));
  return join(home, 'node');
}

hostTest(
  'the installed package makes the same release with no root, network or tools, and one for arm64',
  async ({ release }) => {
    const home = await installPackage();
    const launcher = ['unshare', '--net', 'setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'];
    const command = [
      'env',
      '-i',
      `HOME=${home}`,
      'PATH=/nonexistent',
      'TZ=Asia/Tokyo',
      anotherNode(home),
      'bin/bootgate',
    ];
    const make = async (arch) => {
      const { code, stdout, stderr } = await run([...command, 'release', '--arch', arch], { cwd: home, launcher });
      expect([code, stderr]).toEqual([0, `Compressing node-linux-${arch}\n`]);
      return stdout.trim().split('  ');
    };
    const [x64, arm64] = await Promise.all([make('x64'), make('arm64')]);
    expect({ x64, arm64 }[process.arch]).toEqual([release.sha256, `release/${basename(release.path)}`]);

    const cwd = await unpack(join(home, arm64[1]));
    const bootgate = (...args) => run(['qemu-aarch64', ...ON_OWN_LOADER, ...args], { cwd });
    expect(await bootgate('--version')).toEqual(VERSION);
    const userData = await bootgate('cloud-init', '--release', 'gs://bucket/r.tar.gz', '--sha256', 'ab'.repeat(32));
    expect(userData.stdout).toMatch(/^#cloud-config\n/);
  },
);
