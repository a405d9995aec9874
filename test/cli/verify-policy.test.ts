import { dirname } from 'node:path';
import { expect, it, vi } from 'vitest';
import { scanState } from '../support/evidence.ts';
import { tempFile, testSandbox } from '../support/fixtures.ts';
import { attest, createAttestor, IMAGE, runBootgate, type RunOptions } from '../support/index.ts';
import { platform, scanned } from '../trust/policy/bench.ts';

vi.setConfig({ testTimeout: 120_000 });

async function setUp(settings = {}) {
  const sandbox = await testSandbox();
  const polling = { initial: '100ms', max: '200ms' };
  const file = tempFile('config.json', { image: IMAGE, endpoints: sandbox.endpoints, polling, ...settings });
  const verify = (args: string[], { env, cwd }: RunOptions = {}) =>
    runBootgate(['verify', '--config', file, ...args], { env: { ...sandbox.env, ...env }, cwd });
  return { sandbox, verify };
}

it('--policy replaces the configured ones, and the decision reads as a tree', async () => {
  const { verify } = await setUp({ policy: 'projects/other/policy' });
  const file = tempFile('prod.json', platform({ trustedDirectoryCheck: { trustedDirPatterns: ['gcr.io/p'] } }));
  const { code, stdout } = await verify(['--policy', 'prod.json', '--policy', 'projects/p/policy'], {
    cwd: dirname(file),
  });
  expect(code).toBe(1);
  expect(stdout.trimEnd().split('\n')).toEqual([
    `DENIED ${IMAGE}`,
    `  [FAIL] ${file} (untrusted-directory)`,
    '         0 of 1 passed, and all must.',
    '         [FAIL] default check set (untrusted-directory)',
    '                0 of 1 passed, and all must.',
    '                [FAIL] trustedDirectoryCheck (untrusted-directory)',
    '                       The image is in us-docker.pkg.dev/demo-project/apps, which fits none of "gcr.io/p".',
    '                       To pass: Copy the image to a trusted directory, or add its directory to trustedDirPatterns.',
    '  [pass] projects/p/policy (all-passed)',
    '         1 of 1 passed, and all must.',
    '         [pass] default rule (always-allow)',
    '                It allows every image.',
  ]);
});

it('--wait outlasts a running scan', async () => {
  const { sandbox, verify } = await setUp({ policy: platform(scanned()) });
  const running = await sandbox.addOccurrence(scanState({ analysisStatus: 'SCANNING' }));
  const result = verify(['--wait', '2m']);
  await expect
    .poll(async () => (await sandbox.requests('/occurrences')).length, { timeout: 60_000 })
    .toBeGreaterThan(2);
  await sandbox.addOccurrence(scanState());
  await sandbox.deleteOccurrence(running.name);
  expect(await result).toMatchObject({ code: 0, stderr: expect.stringContaining('vulnerabilityCheck (scan-pending)') });
});

it('attestors alone load no reader and no other check', async () => {
  const { sandbox, verify } = await setUp();
  const qa = await createAttestor(sandbox, 'qa');
  await attest(sandbox, qa, IMAGE);
  const spy = tempFile(
    'spy.mjs',
    `import { registerHooks } from 'node:module';
     registerHooks({ resolve(name, context, next) { const found = next(name, context); console.error(found.url); return found; } });`,
  );
  const { code, stderr } = await verify(['--attestor', qa.name], { env: { NODE_OPTIONS: `--import=${spy}` } });
  expect(code).toBe(0);
  const loaded = (pattern: RegExp) => new Set(stderr.match(pattern));
  expect(loaded(/(?<=agent\/trust\/policy\/)(?:checks|readers)\/[\w-]+/g)).toEqual(
    new Set(['checks/attestor', 'checks/signatures', 'checks/index-hint']),
  );
  expect(
    loaded(/agent\/(?:clients\/(?:grafeas|registry)|trust\/evidence\/(?:webhook|scans)|trust\/signature\/provenance)/g),
  ).toEqual(new Set());
});
