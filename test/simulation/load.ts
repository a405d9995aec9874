/**
 * Bundles the agent with the simulation. In a bundle `import()` waits for no disk, so virtual time cannot run ahead
 * of it; and the bundler is where the network is replaced, and where the gate is broken on purpose.
 */
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { REPOSITORY } from '../../scripts/build/workspace.ts';

export type Simulation = typeof import('./index.ts');

export interface Sabotage {
  readonly file: string;
  readonly find: string;
  readonly replace: string;
}

const WIRE = join(import.meta.dirname, 'wire.ts');

function rewire(sabotage: Sabotage | undefined): Plugin {
  return {
    name: 'rewire',
    setup(bundler) {
      bundler.onResolve({ filter: /\/http\.ts$/ }, ({ importer }) => (importer === WIRE ? undefined : { path: WIRE }));
      bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => {
        if (sabotage === undefined || path !== join(REPOSITORY, sabotage.file)) return undefined;
        const source = readFileSync(path, 'utf8');
        if (!source.includes(sabotage.find)) throw new Error(`${sabotage.file} no longer holds: ${sabotage.find}`);
        return { contents: source.replace(sabotage.find, sabotage.replace), loader: 'ts' };
      });
    },
  };
}

export async function loadSimulation(sabotage?: Sabotage): Promise<Simulation> {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-simulation-'));
  const outfile = join(folder, 'simulation.cjs');
  try {
    await build({
      entryPoints: [join(import.meta.dirname, 'index.ts')],
      outfile,
      bundle: true,
      platform: 'node',
      supported: { 'dynamic-import': false },
      external: ['dockerode', 'openpgp'],
      define: { 'import.meta.url': '__filename' },
      plugins: [rewire(sabotage)],
      logLevel: 'error',
    });
    const simulation = createRequire(import.meta.url)(outfile) as Simulation;
    // Libraries draw random numbers as they load, which would make a seed's first run differ from its others.
    await simulation.playFleet({ vms: 1, isPinned: false, outageMs: 0, hasRetryAfter: false });
    return simulation;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
