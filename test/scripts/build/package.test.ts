import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import manifest from '../../../package.json' with { type: 'json' };
import { filesUnder, REPOSITORY } from '../../../scripts/build/workspace.ts';
import { tempFolder, testSandbox } from '../../support/fixtures.ts';
import { attest, createAttestor, pgpSigner, run } from '../../support/index.ts';
import { installPackage, npm, USERS_PATH as PATH } from '../../support/package.ts';
import { copyOfWorkingTree } from '../../support/working-tree.ts';

const IMAGE = `us-docker.pkg.dev/p/apps/web@sha256:${'ab'.repeat(32)}`;
const TIMEOUT = { timeout: 600_000 };

async function expectWorking(executable) {
  const bootgate = (args, more = {}) => run([executable, ...args], { env: { PATH, ...more } });
  expect((await bootgate(['--version'])).stdout).toBe(`${manifest.version}\n`);
  const userData = await bootgate(['cloud-init', '--release', 'gs://bucket/r.tar.gz', '--sha256', 'ab'.repeat(32)]);
  expect(userData.stdout).toContain('bootgate-install.service');

  const sandbox = await testSandbox();
  const [build, qa] = [await createAttestor(sandbox, 'build'), await createAttestor(sandbox, 'qa', await pgpSigner())];
  const config = { image: IMAGE, attestors: [build.name, qa.name], endpoints: sandbox.endpoints };
  await sandbox.setMetadata({ 'bootgate-config': JSON.stringify(config) });
  await attest(sandbox, build, IMAGE);
  expect(await bootgate(['verify'], sandbox.env)).toMatchObject({ code: 1, stderr: '' });
  await attest(sandbox, qa, IMAGE);
  expect(await bootgate(['verify'], sandbox.env)).toMatchObject({ code: 0, stderr: '' });
}

test('the packed package installs a working bootgate, and nothing else', TIMEOUT, async () => {
  const prefix = await installPackage();

  expect(readdirSync(join(prefix, 'lib/node_modules/bootgate'))).not.toContain('node_modules');
  expect(readdirSync(join(prefix, 'lib/node_modules/bootgate/dist'))).toEqual([
    'THIRD-PARTY-NOTICES.txt',
    'agent-files.json',
    'bootgate.cjs',
  ]);
  expect(readdirSync(join(prefix, 'lib/node_modules/bootgate/terraform'))).toContain('user-data.yaml.tftpl');
  await expectWorking(join(prefix, 'bin/bootgate'));
});

test("the agent imports nothing that this machine's own Node.js lacks", async () => {
  const imports = filesUnder('agent')
    .flatMap(
      (path) => readFileSync(join(REPOSITORY, path), 'utf8').match(/^import (?:\w+, )?\{[^}]*\} from 'node:.*/gm) ?? [],
    )
    .map((line) => line.replaceAll(/\btype \w+(?: as \w+)?,?/g, ''));
  expect(imports.join()).toContain('node:tls');
  const script = `for (const line of ${JSON.stringify([...new Set(imports)])})
    await import('data:text/javascript,' + encodeURIComponent(line));`;
  const result = await run(['node', '--input-type=module', '--eval', script], { env: { PATH } });
  expect(result.code, result.stderr.slice(-1000)).toBe(0);
});

function gitUrl() {
  const source = copyOfWorkingTree();
  const commit = 'git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm Snapshot';
  execFileSync('sh', ['-c', commit], { cwd: source });
  return `git+file://${source}`;
}

test('a git URL installs a working bootgate in a project', TIMEOUT, async () => {
  const project = tempFolder();
  writeFileSync(join(project, 'package.json'), '{}');
  await npm(project, 'install', gitUrl());
  await expectWorking(join(project, 'node_modules/.bin/bootgate'));
});

test('a git URL installs a working bootgate globally', TIMEOUT, async () => {
  const prefix = tempFolder();
  await npm(prefix, 'install', '--global', '--prefix', prefix, gitUrl());
  await expectWorking(join(prefix, 'bin/bootgate'));
});
