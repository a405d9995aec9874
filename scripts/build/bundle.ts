import { build } from 'esbuild';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EMBEDDED_FOLDERS } from '../../agent/base/embedded.ts';
import { trimDependencies } from './trimming.ts';
import { filesUnder, REPOSITORY } from './workspace.ts';

export interface Bundle {
  path: string;
  /** The folder of each npm package that has code in the bundle. */
  packages: string[];
}

function embeddedFiles(): Record<string, string> {
  const paths = EMBEDDED_FOLDERS.flatMap(filesUnder);
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(REPOSITORY, path), 'utf8')]));
}

function packagesOf(inputs: string[]): string[] {
  const folders = inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []);
  return [...new Set(folders)].sort().map((folder) => join(REPOSITORY, folder));
}

/** One CommonJS file for Node 20 and later. A module behind `await import()` is initialised only when it is reached. */
export async function bundle(path: string, entry: string = 'agent/main.ts'): Promise<Bundle> {
  const { metafile } = await build({
    absWorkingDir: REPOSITORY,
    entryPoints: [entry],
    outfile: path,
    bundle: true,
    // The bundle names its modules by path, which must not depend on where a linked node_modules is.
    preserveSymlinks: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    // A single executable with a code cache cannot run import(), even of a built-in module.
    supported: { 'dynamic-import': false },
    // Names stay, so that stack traces and the names of errors can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    legalComments: 'none',
    banner: { js: '#!/usr/bin/env node' },
    define: { EMBEDDED_FILES: JSON.stringify(embeddedFiles()), 'import.meta.url': '__filename' },
    plugins: [trimDependencies],
    metafile: true,
    logLevel: 'warning',
  });
  const inputs = Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs));
  return { path, packages: packagesOf(inputs) };
}
