import { copyFileSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { REPOSITORY, run } from './workspace.ts';

const POSTJECT: string = join(REPOSITORY, 'node_modules/postject/dist/cli.js');
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';

/** The agent makes little garbage and runs no hot loop. A large young generation and the compilers would cost 16 MB. */
export const V8_OPTIONS: readonly string[] = ['--max-semi-space-size=1', '--no-opt', '--no-maglev', '--no-sparkplug'];

/** Joins a bundle, the files that it reads by name, and this Node.js into a single executable. */
export function buildExecutable(bundlePath: string, output: string, assets: Record<string, string>): void {
  const folder = mkdtempSync(join(dirname(output), '.executable-'));
  const executable = join(folder, basename(output));
  const signed = process.platform === 'darwin';
  try {
    const configuration = {
      main: 'bootgate.cjs',
      output: 'blob',
      disableExperimentalSEAWarning: true,
      useCodeCache: true,
      assets,
      // NODE_OPTIONS could load foreign code into the gate.
      execArgvExtension: 'none',
      execArgv: V8_OPTIONS,
    };
    copyFileSync(bundlePath, join(folder, configuration.main));
    writeFileSync(join(folder, 'sea.json'), JSON.stringify(configuration));
    // V8 refuses a code cache that was made under other options.
    run(process.execPath, [...V8_OPTIONS, '--experimental-sea-config', 'sea.json'], folder);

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
