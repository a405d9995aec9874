import { createHash } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  globSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import manifest from '../../package.json' with { type: 'json' };
import { bundle } from './bundle.ts';
import { buildExecutable } from './executable.ts';
import { formatNotices, NOTICES_FILE, packageNotice } from './notices.ts';
import { type Architecture, findPlatform } from './platform.ts';
import { filesUnder, progress, REPOSITORY, run } from './workspace.ts';

export interface Release {
  path: string;
  sha256: string;
}

export interface ReleaseOptions {
  arch: Architecture;
  folder: string;
  /** Trades size for time, for tests and the demo. */
  quick?: boolean;
}

/** Files of the repository, by their place in the release. */
const COPIES: Record<string, string> = {
  'bin/bootgate': 'scripts/build/launcher.sh',
  'libexec/activate.sh': 'cloud-init/activate.sh',
  LICENSE: 'LICENSE',
};

async function layOut(staging: string, arch: Architecture): Promise<void> {
  const tree = join(staging, 'bootgate');
  const platform = findPlatform(arch);
  const copy = (from: string, to: string): void => {
    mkdirSync(dirname(join(tree, to)), { recursive: true });
    copyFileSync(resolve(REPOSITORY, from), join(tree, to));
  };
  for (const [to, from] of Object.entries(COPIES)) copy(from, to);
  for (const file of filesUnder('systemd')) copy(file, file);
  for (const [name, from] of Object.entries(platform.libraries)) copy(from, join('lib', name));
  for (const program of globSync(['bin/*', '**/*.sh'], { cwd: tree })) chmodSync(join(tree, program), 0o755);

  const { path, packages } = await bundle(join(staging, 'bootgate.cjs'));
  buildExecutable(path, join(tree, 'libexec/bootgate'), { node: platform.node, arch });
  writeFileSync(join(tree, NOTICES_FILE), formatNotices([...platform.notices, ...packages.map(packageNotice)]));
}

/** Writes the .tar.gz and its .sha256 file. */
export async function buildRelease({ arch, folder, quick = false }: ReleaseOptions): Promise<Release> {
  const name = `bootgate-${manifest.version}-linux-${arch}.tar.gz`;
  const path = join(folder, name);
  progress(`Building ${name}`);
  mkdirSync(folder, { recursive: true });
  const staging = mkdtempSync(join(folder, '.staging-'));
  try {
    await layOut(staging, arch);
    const normalised = ['--sort=name', '--owner=0', '--group=0', '--numeric-owner', '--mode=u+rw,go=rX'];
    const compressor = `--use-compress-program=gzip ${quick ? '-1' : '-6'}`;
    run('tar', ['--create', ...normalised, compressor, '--file', path, 'bootgate'], staging);
  } finally {
    rmSync(staging, { recursive: true });
  }
  const sha256 = createHash('sha256').update(readFileSync(path)).digest('hex');
  writeFileSync(`${path}.sha256`, `${sha256}  ${name}\n`);
  return { path, sha256 };
}
