// The real Terraform. The module has no provider, so it needs no network.
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { parse } from 'yaml';
import { parseEndpoint, parseRelease, parseSha256 } from '../../agent/cli/options/release.ts';
import { keepUserData } from '../../agent/workstation/migrate/keep-user-data.ts';
import { renderUserData } from '../../agent/workstation/release/user-data.ts';
import { REPOSITORY } from '../../scripts/build/workspace.ts';
import { needsProgram, tempFile, tempFolder } from '../support/fixtures.ts';
import { run, runBootgate } from '../support/run.ts';

const MODULE = join(REPOSITORY, 'terraform');
const IMAGE = `us-docker.pkg.dev/p/apps/web@sha256:${'cd'.repeat(32)}`;
const PLAIN = { config: `image: ${IMAGE}`, release: 'gs://bucket/r.tar.gz', sha256: 'AB'.repeat(32) };

beforeEach((context) => needsProgram(context, 'terraform'));

async function terraform(cwd, ...args) {
  const { code, stdout, stderr } = await run(['terraform', ...args], { cwd, env: { CHECKPOINT_DISABLE: '1' } });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/** The metadata for each set of inputs, from a copy of the module that has nothing else of the repository. */
async function metadataFor(inputs) {
  const cwd = tempFolder();
  cpSync(MODULE, join(cwd, 'module'), { recursive: true });
  writeFileSync(join(cwd, 'inputs.json'), JSON.stringify(inputs));
  const given = (index, name) => [name, `\${jsondecode(file("inputs.json"))[${index}].${name}}`];
  const calls = inputs.map((input, index) => [
    `m${index}`,
    { source: './module', ...Object.fromEntries(Object.keys(input).map((name) => given(index, name))) },
  ]);
  const value = calls.map(([name]) => `\${module.${name}.metadata}`);
  writeFileSync(
    join(cwd, 'main.tf.json'),
    JSON.stringify({ module: Object.fromEntries(calls), output: { all: { value } } }),
  );
  await terraform(cwd, 'get');
  await terraform(cwd, 'apply', '-auto-approve');
  return JSON.parse(await terraform(cwd, 'output', '-json', 'all'));
}

test('terraform test', async () => {
  expect(await terraform(MODULE, 'test', '-no-color')).toMatch(/Success! [1-9]\d* passed, 0 failed/);
});

test('terraform fmt', async () => {
  expect(await terraform(MODULE, 'fmt', '-check', '-diff', '-recursive')).toBe('');
});

test("its user-data is the command's, byte for byte", async () => {
  const kept = [
    '#cloud-config\nruncmd: ["echo ${HOME} %{x}"]\n',
    `#!/bin/sh\necho ${'grüße '.repeat(30)}\n`,
    'Content-Type: text/x-shellscript\n\n#!/bin/sh\n',
    ' \n',
  ];
  const inputs = [
    PLAIN,
    { ...PLAIN, release: "gs://bucket/a/b c+#?!'()*~%21é${x}.tar.gz" },
    { ...PLAIN, release: 'https://example.com:8443/r.tar.gz?signature=a%2Fb&$x' },
    { ...PLAIN, release: 'http://[::1]:8080/r.tar.gz' },
    { ...PLAIN, storage_endpoint: 'https://storage-private.p.googleapis.com/' },
    ...kept.map((text) => ({ ...PLAIN, metadata: { 'user-data': text } })),
  ];
  const results = await metadataFor(inputs);
  for (const [index, { release, sha256, storage_endpoint: endpoint, metadata }] of inputs.entries()) {
    const storageEndpoint = endpoint && parseEndpoint(endpoint);
    const own = await renderUserData({ release: parseRelease(release), sha256: parseSha256(sha256), storageEndpoint });
    expect(results[index]['user-data']).toBe(keepUserData(metadata?.['user-data'] ?? '', 'user-data', own));
  }
  const printed = await runBootgate(['cloud-init', '--release', PLAIN.release, '--sha256', PLAIN.sha256]);
  expect(results[0]['user-data']).toBe(printed.stdout);
});

test('bootgate reads an object back as it was written', async () => {
  const env = { ANSWER: 'no', MODE: '0400', TEXT: 'two\nlines', LONG: 'word  '.repeat(40) };
  const config = { image: IMAGE, attestors: ['projects/p/attestors/qa'], container: { ports: ['80:8080'], env } };
  const [metadata] = await metadataFor([{ ...PLAIN, config }]);
  const read = (content) => runBootgate(['config', '--config', tempFile('bootgate.yaml', content)]);
  const [encoded, original] = await Promise.all([read(metadata['bootgate-config']), read(config)]);
  expect(encoded.code, encoded.stderr).toBe(0);
  expect(parse(encoded.stdout)).toEqual(parse(original.stdout));
});
