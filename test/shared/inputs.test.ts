// Each row of the folder's README, typed as it stands there.
import { fileURLToPath } from 'node:url';
import { expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { runBootgate } from '../support/index.ts';

vi.setConfig({ testTimeout: 120_000 });

const cwd = fileURLToPath(new URL('../../../shared/inputs/', import.meta.url));
// `config` and `migrate` call nobody, and the two policies that `verify` gets here ask for no evidence.
const bootgate = (command: string) => runBootgate(command.split(' '), { cwd });
const has = (words: string | RegExp) => expect.stringMatching(words);

it('scope-matches-nothing', async () => {
  const { stdout } = await bootgate('verify --json --config scope-matches-nothing.yaml');
  expect(JSON.parse(stdout).notices).toContainEqual({
    event: 'policy.scope-unmatched',
    level: 'warn',
    message: has('"europe-west4.shop"'),
  });
});

it.each([
  [
    'verify --config impossible-cluster-key.yaml',
    { code: 0, stdout: has(/WARNING: .*clusters\/europe-west4\/shop.*LOCATION\.CLUSTER/) },
  ],
  ['config --strict --config pinned-algorithm.yaml', { code: 0, stderr: '', stdout: has('ecdsa-p256-sha256') }],
  [
    'config --config pinned-cut-pem.yaml',
    { code: 0, stderr: has(/^Warning: pinned-cut-pem.yaml, line 6: .*no public key/) },
  ],
  ['config --strict --config pinned-cut-pem.yaml', { code: 2, stderr: has('line 6') }],
  ['config --config full-attestor-name.yaml', { code: 0, stdout: has('- projects/demo-project/attestors/qa') }],
  ['config --config bare-digest.yaml', { code: 2, stderr: has(/^(?![^]*docker\.io).*names no repository/) }],
  ['config --config brackets.yaml', { code: 2, stderr: has('the brackets that docker inspect prints') }],
  ['config --strict --config trust-root-document.yaml', { code: 0, stderr: '' }],
])('%s', async (command, expected) => expect(await bootgate(command)).toMatchObject(expected));

it.each([
  ['konlet-merge-key', { container: { args: ['serve', '--read-only'], env: { STAGE: 'live' } } }, /^(?![^]*<<)/],
  ['konlet-ports', { container: { ports: ['9000'] } }, /^(?![^]*left out)/],
  ['describe-output', { image: 'gcr.io/demo-project/shop:v3' }, 'this VM has user-data of its own'],
  ['konlet-web-page', { image: 'docker.io/example/shop' }, 'The image is docker.io/example/shop'],
  ['konlet-one-arg', { container: { args: ['shopd --verbose'] } }, 'whole command line.*one argument'],
  ['konlet-repeated-key', { container: { tty: true } }, 'line 6: "tty" is set more than once'],
])('migrate %s', async (name, settings, note) => {
  const { code, stdout, stderr } = await bootgate(`migrate ${name}.yaml`);
  expect([code, parse(stdout), stderr]).toMatchObject([0, settings, has(note)]);
});
