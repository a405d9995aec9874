import { build, type BuildOptions, type Metafile, transform } from 'esbuild';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { EMBEDDED_FOLDERS } from '../../agent/base/embedded.ts';
import { trimDependencies } from './trimming.ts';
import { filesUnder, REPOSITORY } from './workspace.ts';

export interface Bundle {
  path: string;
  /** The folder of each npm package that has code in the bundle. */
  packages: string[];
}

export interface Parts {
  /** Each file's text, by its name. */
  files: Record<string, string>;
  packages: string[];
}

function embeddedFiles(): Record<string, string> {
  const paths = EMBEDDED_FOLDERS.flatMap(filesUnder);
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(REPOSITORY, path), 'utf8')]));
}

function packagesOf(...builds: Metafile[]): string[] {
  const inputs = builds
    .flatMap(({ outputs }) => Object.values(outputs))
    .flatMap((output) => Object.keys(output.inputs));
  const folders = inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []);
  return [...new Set(folders)].sort().map((folder) => join(REPOSITORY, folder));
}

const OUTPUT = {
  target: 'node20',
  platform: 'node',
  // Names stay, so that stack traces and the names of errors can be read.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: 'none',
  logLevel: 'warning',
} as const;

/** A single executable with a code cache cannot run import(), and elsewhere it would load Node's module loader. */
const COMMON_JS = { format: 'cjs', supported: { 'dynamic-import': false } } as const;

function bundling(define: Record<string, string>): BuildOptions {
  return {
    ...OUTPUT,
    absWorkingDir: REPOSITORY,
    bundle: true,
    // The bundle names its modules by path, which must not depend on where a linked node_modules is.
    preserveSymlinks: true,
    define: { ...define, 'import.meta.url': '__filename' },
    plugins: [trimDependencies],
  };
}

/** What the agent carries as text. A worker thread cannot start from inside an executable, so its program is among that. */
async function carried(): Promise<{ define: Record<string, string>; metafile: Metafile }> {
  const entryPoints = ['agent/trust/evidence/rego/worker.ts'];
  const { metafile, outputFiles } = await build({
    ...bundling({}),
    ...COMMON_JS,
    entryPoints,
    metafile: true,
    write: false,
  });
  const define = { EMBEDDED_FILES: JSON.stringify(embeddedFiles()), REGO_WORKER: JSON.stringify(outputFiles[0]?.text) };
  return { define, metafile };
}

/** One CommonJS file for Node 20 and later. A module behind `await import()` is initialised only when it is reached. */
export async function bundle(path: string, entry: string = 'agent/main.ts'): Promise<Bundle> {
  const banner = { js: '#!/usr/bin/env node' };
  const inner = await carried();
  const options = { ...bundling(inner.define), ...COMMON_JS, entryPoints: [entry], outfile: path, banner };
  const { metafile } = await build({ ...options, metafile: true });
  return { path, packages: packagesOf(metafile, inner.metafile) };
}

/** esbuild gives a CommonJS module behind import() only a default export, where Node gives it its named ones too. */
const NAMED_EXPORTS = 'module.exports={...module.exports.default,default:module.exports.default,__esModule:true};';

/**
 * The same program as `bootgate.cjs` and the files that it loads. Node keeps the text of each file that it has run in
 * memory, so this is what spares the daemon the code that it never reaches.
 */
export async function bundleInParts(entry: string = 'agent/main.ts'): Promise<Parts> {
  const inner = await carried();
  // esbuild splits only ES modules, so each part is converted afterwards.
  const { metafile, outputFiles } = await build({
    ...bundling(inner.define),
    entryPoints: { bootgate: entry },
    format: 'esm',
    splitting: true,
    outdir: 'parts',
    outExtension: { '.js': '.cjs' },
    metafile: true,
    write: false,
  });
  const files: Record<string, string> = {};
  for (const { path, text } of outputFiles) {
    const source = metafile.outputs[`parts/${basename(path)}`]?.entryPoint ?? '';
    const footer = metafile.inputs[source]?.format === 'cjs' ? NAMED_EXPORTS : '';
    files[basename(path)] = (await transform(text, { ...OUTPUT, ...COMMON_JS, footer })).code;
  }
  return { files, packages: packagesOf(metafile, inner.metafile) };
}
