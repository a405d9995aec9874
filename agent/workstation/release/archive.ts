/** Makes the archive that a VM installs. One version of bootgate makes the same bytes on every machine. */
import { mkdir } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { gunzipSync } from 'node:zlib';
import manifest from '../../../package.json' with { type: 'json' };
import { InvalidInput, messageOf } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { type AgentFiles, loadAgentFiles } from './agent-files.ts';
import type { Architecture } from './architectures.ts';
import { sha256Of, writeWhole } from './cache.ts';
import type { Progress } from './downloads.ts';
import { loadRuntime } from './runtime.ts';
import { type Entry, packPart, readTar } from './tar.ts';

export interface ReleaseArchive {
  /** bootgate-VERSION-linux-ARCH.tar.gz */
  readonly name: string;
  readonly bytes: Buffer;
  readonly sha256: string;
}

export interface ReleaseFile {
  readonly path: string;
  readonly sha256: string;
}

const CONTENTS = 'bootgate/CONTENTS';

export function releaseName(arch: Architecture): string {
  return `bootgate-${manifest.version}-linux-${arch}.tar.gz`;
}

function foldersAbove(path: string): string[] {
  const parent = posix.dirname(path);
  return parent === '.' ? [] : [...foldersAbove(parent), parent];
}

function byPath(one: Entry, other: Entry): number {
  return one.path < other.path ? -1 : 1;
}

function agentEntries(agent: AgentFiles): Entry[] {
  const files = Object.entries(agent).map(([path, text]) => ({
    path: `bootgate/${path}`,
    mode: /^bin\/|\.sh$/.test(path) ? 0o755 : 0o644,
    content: Buffer.from(text),
  }));
  const folders = new Set(files.flatMap(({ path }) => foldersAbove(path)));
  return [...files, ...[...folders].map((path) => ({ path, mode: 0o755 }))].sort(byPath);
}

/** What cloud-init/install.sh must find on the disk: each entry's kind and mode, and each file's checksum. */
function listContents(entries: readonly Entry[]): Buffer {
  const lines = entries.flatMap(({ path, mode, content }) => [
    `${content === undefined ? 'd' : 'f'} ${mode.toString(8)} ${path}`,
    ...(content === undefined ? [] : [`${sha256Of(content)}  ${path}`]),
  ]);
  return Buffer.from(`${lines.sort().join('\n')}\n`);
}

/** The list of contents comes first, so that the installer reads it without unpacking the rest. */
export async function joinParts(agent: AgentFiles, runtime: Buffer): Promise<Buffer> {
  const entries = agentEntries(agent);
  const content = listContents([...entries, ...(await readTar(gunzipSync(runtime)))]);
  return Buffer.concat([
    await packPart([{ path: CONTENTS, mode: 0o644, content }, ...entries], { isLast: false }),
    runtime,
  ]);
}

/** The first call on a machine downloads about 50 MB for the architecture. Later ones need no network. */
export async function makeRelease(arch: Architecture, progress: Progress = () => {}): Promise<ReleaseArchive> {
  const runtime = await loadRuntime(arch, progress);
  const bytes = await joinParts(await loadAgentFiles(), runtime);
  return { name: releaseName(arch), bytes, sha256: sha256Of(bytes) };
}

/** Writes the archive and its .sha256 file. */
export async function writeRelease(arch: Architecture, folder: string, progress?: Progress): Promise<ReleaseFile> {
  const refuse = (error: unknown): never => {
    throw new InvalidInput(`Cannot write to ${quote(folder)}: ${messageOf(error)}. Name another folder with --output.`);
  };
  await mkdir(folder, { recursive: true }).catch(refuse);
  const { name, bytes, sha256 } = await makeRelease(arch, progress);
  const path = join(folder, name);
  await writeWhole(path, bytes).catch(refuse);
  await writeWhole(`${path}.sha256`, `${sha256}  ${name}\n`).catch(refuse);
  return { path, sha256 };
}
