/** The part of a release that others made: Node.js, and the loader and libraries that it runs on. */
import { posix } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Failure } from '../../base/errors.ts';
import type { Architecture } from './architectures.ts';
import { keepCached, readCached, sha256Of } from './cache.ts';
import {
  debianMirrors,
  type DebianPin,
  fetchDebianPackage,
  fetchNode,
  type NodePin,
  type Progress,
} from './downloads.ts';
import { formatNotices } from './notices.ts';
import pins from './runtime-pins.json' with { type: 'json' };
import { type Entry, packPart, readTar } from './tar.ts';

export interface RuntimeSources {
  readonly node: NodePin;
  readonly debian: readonly DebianPin[];
}

/** What each library is called in Debian's packages, by its name in the release. */
const LIBRARIES: Readonly<Record<string, RegExp>> = {
  'ld.so': /\/ld-linux-[\w-]+\.so\.\d$/,
  'libc.so.6': /\/libc\.so\.6$/,
  'libdl.so.2': /\/libdl\.so\.2$/,
  'libgcc_s.so.1': /\/libgcc_s\.so\.1$/,
  'libm.so.6': /\/libm\.so\.6$/,
  'libpthread.so.0': /\/libpthread\.so\.0$/,
  'libstdc++.so.6': /\/libstdc\+\+\.so\.6[\d.]+$/,
};

const LICENCES: Readonly<Record<string, RegExp>> = {
  'GNU C Library': /\/doc\/libc6\/copyright$/,
  'GCC runtime libraries': /\/doc\/gcc-\d+-base\/copyright$/,
  'GNU Lesser General Public License 2.1': /\/common-licenses\/LGPL-2\.1$/,
  'GNU General Public License 3': /\/common-licenses\/GPL-3$/,
};

function contentOf(entries: readonly Entry[], pattern: RegExp): Buffer {
  const content = entries.find(({ path }) => pattern.test(path))?.content;
  if (content === undefined) throw new Error(`No pinned package holds a file like ${pattern.source}`);
  return content;
}

/** Compressed, as the last part of an archive. */
export async function packRuntime(sources: RuntimeSources, progress: Progress): Promise<Buffer> {
  const { readDebianPackage } = await import('./debian-package.ts');
  const mirrors = debianMirrors(pins.snapshot);
  const debian: Entry[] = [];
  for (const pin of sources.debian) {
    debian.push(...(await readDebianPackage(await fetchDebianPackage(pin, mirrors, progress))));
  }
  const node = await readTar(gunzipSync(await fetchNode(sources.node, progress)));

  const packages = sources.debian.map(({ path }) => posix.basename(path)).join('\n');
  const notices = formatNotices('This release includes the following software, unmodified.', [
    { title: `Node.js v${sources.node.version}`, text: contentOf(node, /^package\/LICENSE$/).toString() },
    {
      title: 'Shared libraries',
      text: `lib/ is from these packages. snapshot.debian.org has their source.\n\n${packages}`,
    },
    ...Object.entries(LICENCES).map(([title, pattern]) => ({ title, text: contentOf(debian, pattern).toString() })),
  ]);
  const libraries = Object.entries(LIBRARIES).map(([name, pattern]) => ({
    path: `bootgate/lib/${name}`,
    mode: 0o755,
    content: contentOf(debian, pattern),
  }));
  progress(`Compressing ${sources.node.package}`);
  const entries = [
    { path: 'bootgate/RUNTIME-NOTICES.txt', mode: 0o644, content: Buffer.from(notices) },
    { path: 'bootgate/lib', mode: 0o755 },
    ...libraries,
    { path: 'bootgate/libexec/node', mode: 0o755, content: contentOf(node, /^package\/bin\/node$/) },
  ];
  return packPart(entries, { isLast: true });
}

/** The result is pinned too: it can then be cached, and a machine that would make other bytes says so. */
export async function loadRuntime(arch: Architecture, progress: Progress): Promise<Buffer> {
  const { sha256, ...sources } = pins[arch];
  const name = `runtime-${arch}-${sha256.slice(0, 12)}.tar.gz`;
  const cached = await readCached({ name, sha256 });
  if (cached !== undefined) return cached;

  const packed = await packRuntime(sources, progress);
  if (sha256Of(packed) !== sha256) {
    throw new Failure('internal-error', `The runtime for ${arch} came out as ${sha256Of(packed)}, not ${sha256}.`, {
      remedy: 'In a clone whose runtime or compression has changed, run scripts/pin-runtime.ts. Otherwise, report it.',
    });
  }
  await keepCached(name, packed);
  return packed;
}
