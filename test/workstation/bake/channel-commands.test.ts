import { expect, test } from 'vitest';
import { ApiError } from '../../sandbox/http.ts';
import { tempFile, tempFolder, testSandbox } from '../../support/fixtures.ts';
import { runBootgate } from '../../support/index.ts';
import { scriptedGcloud } from '../../support/scripted-gcloud.ts';
import { bakeHistory, commit, held, IMAGE_PROJECT, nameOf, startProject, writes } from './project.ts';

async function setUp() {
  const sandbox = await testSandbox();
  const { compute, url } = await startProject(await sandbox.token());
  bakeHistory(compute);
  const config = tempFile('config.yaml', { endpoints: { compute: url } });
  const common = ['--project', IMAGE_PROJECT, '--name', 'web', '--config', config];
  const image = (command: string, ...args: string[]) =>
    runBootgate(['image', command, ...common, ...args], { env: sandbox.env });
  return { compute, image, config, sandbox };
}

test("the project is gcloud's, unless one is named", async () => {
  const { image, config, sandbox } = await setUp();
  const named = await image('list');
  const list = (PATH: string) =>
    runBootgate(['image', 'list', '--name', 'web', '--config', config], { env: { ...sandbox.env, PATH } });
  const gcloud = scriptedGcloud();
  gcloud.answer('config', { core: { project: IMAGE_PROJECT } });
  expect(await list(gcloud.folder)).toEqual({ ...named, code: 0 });
  expect(await list(tempFolder())).toMatchObject({ code: 2, stderr: expect.stringContaining('Pass --project') });
});

test.for([['promote'], ['rollback', '--to', '1111111']])(
  '%s --dry-run changes nothing, and names the steps that the real run then shows',
  async ([command, ...args]) => {
    const { compute, image } = await setUp();
    const dry = await image(command!, ...args, '--dry-run');
    expect(dry.code).toBe(0);
    expect(writes(compute)).toEqual([]);

    const real = await image(command!, ...args);
    const steps = dry.stdout.trim().split('\n').slice(1);
    expect(real).toMatchObject({ code: 0, stdout: expect.stringContaining('web-production now holds') });
    expect(writes(compute)).toHaveLength(steps.length);
    expect(real.stderr.trim().split('\n').slice(1)).toEqual(
      steps.map((step, index) => `[${index + 1}/${steps.length}] ${step.trim()}`),
    );
  },
);

test('list shows the commit in each channel, and the rest', async () => {
  const { image } = await setUp();
  const { stdout } = await image('list');
  expect(stdout).toMatch(
    new RegExp(`^staging +${commit(5)}.*\nproduction +${commit(3)}.*\nfallback +${commit(2)}`, 'm'),
  );
  expect(stdout).toMatch(new RegExp(`^\\(once fallback\\) +${commit(1)}.*DEPRECATED$`, 'm'));
  expect(JSON.parse((await image('list', '--json')).stdout)).toMatchObject({
    production: { image: nameOf(3), commit: commit(3) },
    others: [{ commit: commit(4) }, { commit: commit(1) }],
    unfinished: null,
  });
});

test('a refused call names the role, and the same command then finishes the job', async () => {
  const { compute, image } = await setUp();
  compute.intercept = ({ method }) => (method === 'PATCH' ? new ApiError(403, 'Forbidden').reply : undefined);
  const failed = await image('promote');
  expect(failed.code).toBe(3);
  expect(failed.stderr).toMatch(/Run the same command again[^]*roles\/compute.storageAdmin/);
  expect((await image('list')).stdout).toContain(`A "promote" to ${nameOf(5)} is unfinished`);

  compute.intercept = () => undefined;
  expect(await image('promote')).toMatchObject({ code: 0, stderr: expect.stringContaining('Resuming the promotion') });
  expect(held(compute)).toEqual({ production: 5, fallback: 3 });
});

test.for([
  [['--name', 'Web/..'], 'lower-case letters'],
  [['--project', 'a/../b'], 'a project id'],
  [['--to', 'HEAD'], 'hexadecimal digits of a commit'],
  [['--name', 'wbe'], 'No image is in any family of wbe'],
] as const)('refuses %j', async ([args, message]) => {
  const { compute, image } = await setUp();
  expect(await image('rollback', ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  expect(writes(compute)).toEqual([]);
});
