// npm runs here as a user would run it: on the machine's own Node.js, not the one that the project installs.
import { symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { REPOSITORY } from '../../scripts/build/workspace.ts';
import { tempFolder } from './fixtures.ts';
import { run } from './run.ts';
import { copyOfWorkingTree } from './working-tree.ts';

export const USERS_PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes('node_modules'))
  .join(delimiter);
const settings = Object.entries(process.env).filter(
  ([name]) => !/^npm_(config_(local_prefix|prefix)|package|lifecycle)/.test(name),
);
const env = { ...Object.fromEntries(settings), PATH: USERS_PATH, npm_config_prefer_offline: 'true' };

export async function npm(cwd: string, ...args: string[]): Promise<void> {
  const { code, stdout, stderr } = await run(['npm', ...args, '--no-audit', '--no-fund'], { cwd, env });
  expect(code, stdout + stderr).toBe(0);
  expect(stderr).not.toContain('EBADENGINE');
}

/** Packs the working tree and installs that globally. Returns the prefix. */
export async function installPackage(): Promise<string> {
  const [source, prefix] = [copyOfWorkingTree(), tempFolder()];
  symlinkSync(join(REPOSITORY, 'node_modules'), join(source, 'node_modules'));
  await npm(source, 'pack');
  await npm(prefix, 'install', '--global', '--prefix', prefix, join(source, `bootgate-${manifest.version}.tgz`));
  return prefix;
}
