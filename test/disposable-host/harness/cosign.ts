import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { cachedFolder, progress } from '../../../scripts/build/workspace.ts';
import { run } from '../../support/run.ts';
import type { Network } from './network.ts';
import { outputOf } from './process.ts';

/** Debian 13's package, unpacked by itself: it signs at a desk, and has no place on the host. */
function program(): string {
  const root = cachedFolder('cosign-trixie', (folder) => {
    progress("Fetching Debian 13's cosign (once)");
    const options = ['--quiet', '--variant=extract', '--include=cosign'];
    execFileSync('unshare', ['--mount', 'mmdebstrap', ...options, 'trixie', folder], { stdio: ['ignore', 2, 2] });
  });
  return join(root, 'usr/bin/cosign');
}

/** Runs the real cosign inside the network and its folder. Its keys have an empty password. */
export async function cosign(network: Network, ...args: string[]): Promise<string> {
  const env = { COSIGN_PASSWORD: '', HOME: network.folder };
  const result = await run([program(), ...args], { launcher: network.launcher, cwd: network.folder, env });
  return outputOf(result, `cosign ${args.join(' ')}`);
}
