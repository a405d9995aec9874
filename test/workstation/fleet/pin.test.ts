import { expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { tempFile, testSandbox } from '../../support/fixtures.ts';
import { attest, createAttestor, IMAGE, pgpSigner, pkixSigner, runBootgate } from '../../support/index.ts';
import { requiring } from '../../trust/policy/bench.ts';

vi.setConfig({ testTimeout: 120_000 });

async function setUp() {
  const sandbox = await testSandbox();
  const build = await createAttestor(sandbox, 'build', await pgpSigner(), pkixSigner());
  const qa = await createAttestor(sandbox, 'qa');
  const bootgate = (args, config) =>
    runBootgate([...args, '--config', tempFile('config.json', { endpoints: sandbox.endpoints, ...config })], {
      env: sandbox.env,
    });
  return { sandbox, build, qa, bootgate };
}

it('prints attestors that give the same verdicts with no call to Binary Authorization', async () => {
  const { sandbox, build, qa, bootgate } = await setUp();
  const { code, stdout } = await bootgate(['pin'], { attestors: [build.name, qa.name] });
  const pinned = parse(stdout);
  expect([code, pinned.attestors.map(({ publicKeys }) => publicKeys.length)]).toEqual([0, [2, 1]]);

  await sandbox.clearRequests();
  await attest(sandbox, build, IMAGE);
  expect((await bootgate(['verify', IMAGE], pinned)).code).toBe(1);
  await attest(sandbox, qa, IMAGE);
  expect((await bootgate(['verify', IMAGE], pinned)).code).toBe(0);
  expect((await bootgate(['pin'], pinned)).stdout).toBe(stdout);
  expect(await sandbox.requests('/attestors/')).toEqual([]);
});

it('leaves out a key that cannot be read, and says what stays unpinned', async () => {
  const { sandbox, qa, bootgate } = await setUp();
  const publicKeys = [{ id: 'broken', pkixPublicKey: {} }, qa.signer.publicKey];
  await sandbox.putRawAttestor({ name: qa.name, userOwnedGrafeasNote: { noteReference: qa.note, publicKeys } });
  const { stdout, stderr } = await bootgate(['pin', '--attestor', qa.name], { policy: 'projects/p/policy' });
  expect(parse(stdout)).toEqual({ attestors: [{ name: qa.name, note: qa.note, publicKeys: [qa.signer.publicKey] }] });
  expect(stderr).toMatch(/Key "broken" is skipped[^]*still use quota/);
});

it('prints nothing unless every attestor was read', async () => {
  const { sandbox, build, qa, bootgate } = await setUp();
  await sandbox.addFault({ path: qa.name, reason: 'IAM_PERMISSION_DENIED' });
  expect(await bootgate(['pin'], { attestors: [build.name, qa.name] })).toEqual({
    code: 3,
    stdout: '',
    stderr: expect.stringContaining('attestorsViewer'),
  });
  expect(await bootgate(['pin'], {})).toMatchObject({ code: 2, stderr: expect.stringContaining('No attestor') });
});

it("prints what stands in for a policy's attestors", async () => {
  const { sandbox, qa, bootgate } = await setUp();
  const policy = { defaultAdmissionRule: requiring(qa) };
  const { stdout } = await bootgate(['pin'], { policy });
  await sandbox.deleteAttestor(qa.name);
  await attest(sandbox, qa, IMAGE);
  expect((await bootgate(['verify', IMAGE], { policy, ...parse(stdout) })).code).toBe(0);
});
