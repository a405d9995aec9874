import { readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readEmbedded } from '../../../agent/base/embedded.ts';
import { bundle, bundleInParts } from '../../../scripts/build/bundle.ts';
import { REPOSITORY } from '../../../scripts/build/workspace.ts';
import { tempFolder } from '../../support/fixtures.ts';
import { run } from '../../support/run.ts';

/** Bundles test/scripts/build/probe.ts, and runs one of its probes far from the repository and its node_modules. */
async function probe(name) {
  const cwd = tempFolder();
  const { path, packages } = await bundle(join(cwd, 'probe.cjs'), 'test/scripts/build/probe.ts');
  return { ...(await run([process.execPath, path, name], { cwd })), cwd, packages };
}

test('embedded text is the same from source and from the bundle', async () => {
  const text = readFileSync(join(REPOSITORY, 'cloud-init/install.sh'), 'utf8');
  expect(readEmbedded('cloud-init/install.sh')).toBe(text);
  expect((await probe('embedded')).stdout).toBe(text);
});

test('a file that the bundle would lack is refused from source too', () => {
  expect(() => readEmbedded('docs/install.md')).toThrow('outside the embedded folders');
});

test('a module behind import() is not initialised before it is reached', async () => {
  expect((await probe('lazy')).stdout).toBe('before: false\nafter: true\n');
});

test('dockerode works without gRPC, protobuf and SSH', async () => {
  const { stdout, packages } = await probe('docker');
  expect(stdout).toBe('OK\n');
  expect(packages.filter((folder) => /\/(@grpc\/.*|protobufjs|ssh2)$/.test(folder))).toEqual([]);
});

test("Sigstore's trust root is seeded from the bundle", async () => {
  const { cwd } = await probe('tuf');
  const root = JSON.parse(readFileSync(join(cwd, 'tuf-repo-cdn.sigstore.dev/root.json'), 'utf8'));
  expect(root.signed._type).toBe('root');
});

test('in parts, modules behind import() have the same exports, and wait as long', async () => {
  const cwd = tempFolder();
  const { files } = await bundleInParts('test/scripts/build/probe.ts');
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const output = async (name) => (await run([process.execPath, 'bootgate.cjs', name], { cwd })).stdout;
  expect(await output('lazy')).toBe('before: false\nafter: true\n');
  expect(await output('docker')).toBe('OK\n');
  expect(await output('exports')).toBe('function function function\n');
});

test('the parts load only each other and Node.js, so a checksum covers all that runs', async () => {
  const { files } = await bundleInParts();
  const calls = Object.values(files).flatMap((text) => [...text.matchAll(/\b(?:__)?require\(\s*"([^"]+)"\)/g)]);
  const names = calls.map(([, name]) => name.replaceAll('\\\n', ''));
  expect(names).toContain('node:fs');
  expect(names.filter((name) => !isBuiltin(name) && !(name.replace('./', '') in files))).toEqual([]);
});
