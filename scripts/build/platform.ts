// Finds Node.js and the shared libraries that it needs, for each architecture that COS runs on.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Notice } from './notices.ts';
import { cachedFolder, progress, run } from './workspace.ts';

export const ARCHITECTURES = {
  x64: { debian: 'amd64', triplet: 'x86_64-linux-gnu', loader: 'ld-linux-x86-64.so.2' },
  arm64: { debian: 'arm64', triplet: 'aarch64-linux-gnu', loader: 'ld-linux-aarch64.so.1' },
} as const;
export type Architecture = keyof typeof ARCHITECTURES;

const LIBRARIES = ['libc.so.6', 'libm.so.6', 'libdl.so.2', 'libpthread.so.0', 'libstdc++.so.6', 'libgcc_s.so.1'];
const DEBIAN_KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';
const DEBIAN_SOURCES = [
  'http://deb.debian.org/debian bookworm main',
  'http://deb.debian.org/debian-security bookworm-security main',
];

export interface Platform {
  node: string;
  /** Where each library is, by its name in the release. */
  libraries: Record<string, string>;
  notices: Notice[];
}

export function isArchitecture(name: string): name is Architecture {
  return Object.hasOwn(ARCHITECTURES, name);
}

function nodePackage(arch: Architecture): string {
  const name = `node-linux-${arch}@${process.versions.node}`;
  return cachedFolder(name, (folder) => {
    progress(`Fetching ${name}`);
    const archive = run('npm', ['pack', '--silent', '--prefer-offline', name], folder).trim();
    run('tar', ['-xzf', archive, '--strip-components=1', 'package/bin/node', 'package/LICENSE'], folder);
    rmSync(join(folder, archive));
  });
}

/** Unpacks Debian's packages with an apt state of their own, which leaves the machine's apt as it is. */
function debianLibraries(arch: Architecture): string {
  if (!existsSync(DEBIAN_KEYRING)) {
    throw new Error(`A release for ${arch} needs Debian's keys: apt-get install debian-archive-keyring`);
  }
  // Named by the month, so that security updates are picked up.
  return cachedFolder(`libraries-${arch}-${new Date().toISOString().slice(0, 7)}`, (root) => {
    progress(`Fetching Debian's libraries for ${arch}`);
    const apt = join(root, 'apt');
    mkdirSync(join(apt, 'lists/partial'), { recursive: true });
    const sources = DEBIAN_SOURCES.map((source) => `deb [signed-by=${DEBIAN_KEYRING}] ${source}\n`);
    writeFileSync(join(apt, 'sources.list'), sources.join(''));
    const options = [
      `APT::Architecture=${ARCHITECTURES[arch].debian}`,
      `APT::Architectures=${ARCHITECTURES[arch].debian}`,
      `Dir::Etc::SourceList=${apt}/sources.list`,
      'Dir::Etc::SourceParts=/dev/null',
      `Dir::State=${apt}`,
      'Dir::State::status=/dev/null',
      `Dir::Cache=${apt}`,
    ].flatMap((option) => ['-o', option]);
    run('apt-get', [...options, '--error-on=any', 'update'], apt);
    run('apt-get', [...options, 'download', 'libc6', 'libstdc++6', 'libgcc-s1', 'gcc-12-base'], apt);
    const packages = readdirSync(apt).filter((name) => name.endsWith('.deb'));
    for (const name of packages) run('dpkg-deb', ['--extract', name, root], apt);
    writeFileSync(join(root, 'versions'), packages.map((name) => run('dpkg-deb', ['--show', name], apt)).join(''));
    rmSync(apt, { recursive: true });
  });
}

function libraryNotices(root: string): Notice[] {
  const versions =
    root === '/'
      ? run('dpkg-query', ['--show', 'libc6', 'libstdc++6', 'libgcc-s1'])
      : readFileSync(join(root, 'versions'), 'utf8');
  const origin = `lib/ holds unmodified files from these packages. \`apt-get source NAME=VERSION\` fetches their source.`;
  const notice = (title: string, path: string): Notice => ({ title, text: readFileSync(path, 'utf8') });
  return [
    { title: 'Shared libraries', text: `${origin}\n\n${versions}` },
    notice('GNU C Library', join(root, 'usr/share/doc/libc6/copyright')),
    notice('GCC runtime libraries', join(root, 'usr/share/doc/libstdc++6/copyright')),
    notice('GNU Lesser General Public License 2.1', '/usr/share/common-licenses/LGPL-2.1'),
    notice('GNU General Public License 3', '/usr/share/common-licenses/GPL-3'),
  ];
}

/** The machine's own architecture takes the machine's own libraries. */
export function findPlatform(arch: Architecture): Platform {
  const { triplet, loader } = ARCHITECTURES[arch];
  const root = arch === process.arch ? '/' : debianLibraries(arch);
  const locate = (name: string): string => {
    const path = ['lib', 'usr/lib'].map((folder) => join(root, folder, triplet, name)).find(existsSync);
    if (path === undefined) throw new Error(`${name} for ${arch} is missing under ${root}`);
    return path;
  };
  const node = nodePackage(arch);
  return {
    node: join(node, 'bin/node'),
    libraries: { 'ld.so': locate(loader), ...Object.fromEntries(LIBRARIES.map((name) => [name, locate(name)])) },
    notices: [
      { title: `Node.js ${process.version}`, text: readFileSync(join(node, 'LICENSE'), 'utf8') },
      ...libraryNotices(root),
    ],
  };
}
