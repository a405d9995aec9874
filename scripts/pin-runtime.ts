// Pins the Node.js that runs this script, and today's libraries of Debian 12, as the runtime of a release. Needs apt.
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { type Architecture, ARCHITECTURES } from '../agent/workstation/release/architectures.ts';
import { cacheFolder, sha256Of } from '../agent/workstation/release/cache.ts';
import type { DebianPin, NodePin } from '../agent/workstation/release/downloads.ts';
import { packRuntime } from '../agent/workstation/release/runtime.ts';
import { progress, REPOSITORY, run } from './build/workspace.ts';

const DEBIAN_NAMES: Record<Architecture, string> = { x64: 'amd64', arm64: 'arm64' };
const PACKAGES = ['libc6', 'libstdc++6', 'libgcc-s1', 'gcc-12-base', 'base-files'];
// Not bookworm-security, whose packages leave the mirrors with each update.
const SOURCE =
  'deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian bookworm main';

function pinNode(arch: Architecture, folder: string): NodePin {
  const [name, version] = [`node-linux-${arch}`, process.versions.node];
  const file = run('npm', ['pack', '--silent', '--prefer-offline', `${name}@${version}`], folder).trim();
  copyFileSync(join(folder, file), join(cacheFolder(), file));
  return { package: name, version, sha256: sha256Of(readFileSync(join(folder, file))) };
}

/** apt checks Debian's signature. A state of its own leaves the machine's apt as it is. */
function pinLibraries(arch: Architecture, folder: string): DebianPin[] {
  mkdirSync(join(folder, 'lists/partial'), { recursive: true });
  writeFileSync(join(folder, 'sources.list'), `${SOURCE}\n`);
  const options = [
    `APT::Architecture=${DEBIAN_NAMES[arch]}`,
    `APT::Architectures=${DEBIAN_NAMES[arch]}`,
    `Dir::Etc::SourceList=${folder}/sources.list`,
    'Dir::Etc::SourceParts=/dev/null',
    `Dir::State=${folder}`,
    'Dir::State::status=/dev/null',
    `Dir::Cache=${folder}`,
  ].flatMap((option) => ['-o', option]);
  run('apt-get', [...options, '--error-on=any', 'update'], folder);
  const listing = run('apt-get', [...options, 'download', '--print-uris', ...PACKAGES], folder);
  run('apt-get', [...options, 'download', ...PACKAGES], folder);
  return [...listing.matchAll(/\/(pool\/\S+)' .* SHA256:(\w+)/g)].map(([, encoded = '', sha256 = '']) => {
    const path = decodeURIComponent(encoded);
    copyFileSync(join(folder, basename(path)), join(cacheFolder(), basename(path)));
    return { path, sha256 };
  });
}

const pins: Record<string, unknown> = { snapshot: new Date().toISOString().replace(/[-:]|\.\d+/g, '') };
mkdirSync(cacheFolder(), { recursive: true });
for (const arch of ARCHITECTURES) {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-pins-'));
  try {
    const sources = { node: pinNode(arch, folder), debian: pinLibraries(arch, folder) };
    pins[arch] = { ...sources, sha256: sha256Of(await packRuntime(sources, progress)) };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
writeFileSync(join(REPOSITORY, 'agent/workstation/release/runtime-pins.json'), `${JSON.stringify(pins, null, 2)}\n`);
