import { copyFileSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { bundle } from './bundle.ts';
import { INDEX_ASSET, PARTS_ASSET } from './compile-part.ts';
import { REPOSITORY, run } from './workspace.ts';

const POSTJECT: string = join(REPOSITORY, 'node_modules/postject/dist/cli.js');
const PACK_PARTS: string = join(import.meta.dirname, 'pack-parts.ts');
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';

type Texts = Readonly<Record<string, string>>;

/** The agent makes little garbage and runs no hot loop. A large young generation and the compilers would cost 16 MB. */
export const V8_OPTIONS: readonly string[] = ['--max-semi-space-size=1', '--no-opt', '--no-maglev', '--no-sparkplug'];

/** Joins the agent's parts, the files that they read, and this Node.js into a single executable. Each is given as text, by name. */
export async function buildExecutable(output: string, parts: Texts, files: Texts): Promise<void> {
  const folder = mkdtempSync(join(dirname(output), '.executable-'));
  const executable = join(folder, basename(output));
  const signed = process.platform === 'darwin';
  try {
    const assets = [PARTS_ASSET, INDEX_ASSET, ...Object.keys(files)];
    const configuration = {
      main: 'main.cjs',
      output: 'blob',
      disableExperimentalSEAWarning: true,
      assets: Object.fromEntries(assets.map((name) => [name, name])),
      // NODE_OPTIONS could load foreign code into the gate.
      execArgvExtension: 'none',
      execArgv: V8_OPTIONS,
    };
    await bundle(join(folder, configuration.main), 'scripts/build/executable-main.ts');
    for (const [name, text] of Object.entries({ ...parts, ...files })) writeFileSync(join(folder, name), text);
    writeFileSync(join(folder, 'sea.json'), JSON.stringify(configuration));
    // V8 refuses a code cache that was made under other options.
    run(process.execPath, [...V8_OPTIONS, PACK_PARTS, ...Object.keys(parts)], folder);
    run(process.execPath, ['--experimental-sea-config', 'sea.json'], folder);

    copyFileSync(process.execPath, executable);
    if (signed) run('codesign', ['--remove-signature', executable]);
    const options = ['--sentinel-fuse', FUSE, '--macho-segment-name', 'NODE_SEA'];
    run(process.execPath, [POSTJECT, executable, 'NODE_SEA_BLOB', configuration.output, ...options], folder);
    if (signed) run('codesign', ['--sign', '-', executable]);
    renameSync(executable, output);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
