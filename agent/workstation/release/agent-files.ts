/** bootgate's own part of a release. The build makes it, and the package carries it. */
import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { getAsset, isSea } from 'node:sea';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { InvalidInput } from '../../base/errors.ts';

/** Each file's text, by its path in the release. */
export type AgentFiles = Readonly<Record<string, string>>;

/** Beside the bundle, and not in it, so that other commands do not read it. */
export const AGENT_FILES = 'agent-files.json';

async function readJson(): Promise<string> {
  if (isSea()) return getAsset(AGENT_FILES, 'utf8');
  // In the bundle, this is the bundle's path.
  const here = import.meta.url;
  if (here.endsWith('.ts')) {
    const script = fileURLToPath(new URL('../../../scripts/build/print-agent-files.ts', here));
    return (await promisify(execFile)(process.execPath, [script], { maxBuffer: Infinity })).stdout;
  }
  const path = join(dirname(here), AGENT_FILES);
  return readFile(path, 'utf8').catch((cause: unknown) => {
    const message = `This copy of bootgate cannot make a release, since it cannot read ${path}. Use the npm package.`;
    throw new InvalidInput(message, { cause });
  });
}

export async function loadAgentFiles(): Promise<AgentFiles> {
  return JSON.parse(await readJson()) as AgentFiles;
}
