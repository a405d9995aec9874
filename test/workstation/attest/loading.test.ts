import { build } from 'esbuild';
import { expect, it, vi } from 'vitest';
import { REPOSITORY } from '../../../scripts/build/workspace.ts';

vi.setConfig({ testTimeout: 120_000 });

const SIGNING = /^agent\/workstation\/attest\//;

/** The bundle initialises a module only when an import of it is reached, so what cannot be reached is never loaded. */
it('no import leads from the daemon or the guard to the signing code', async () => {
  const options = {
    bundle: true,
    write: false,
    metafile: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
  } as const;
  const { inputs } = (await build({ ...options, absWorkingDir: REPOSITORY, entryPoints: ['agent/main.ts'] })).metafile;
  function reach(start: string, kinds: string[]) {
    const files = new Set([start]);
    for (const file of files) {
      for (const { path, kind, external } of inputs[file].imports)
        if (!external && kinds.includes(kind)) files.add(path);
    }
    return [...files];
  }
  const ever = (start: string) => reach(start, ['import-statement', 'dynamic-import']);
  const daemon = [...reach('agent/main.ts', ['import-statement']), ...ever('agent/cli/run.ts')];

  expect(daemon).toEqual(expect.arrayContaining(['agent/trust/signature/pgp.ts', 'agent/vm/guard/serve.ts']));
  expect(daemon.filter((file) => SIGNING.test(file))).toEqual([]);
  expect(ever('agent/cli/attest.ts')).toEqual(
    expect.arrayContaining([
      'agent/workstation/attest/signing/pgp.ts',
      'agent/workstation/attest/stores/grafeas.ts',
      'agent/workstation/attest/kms.ts',
    ]),
  );
});
